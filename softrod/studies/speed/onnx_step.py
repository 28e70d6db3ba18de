"""A modal network's step in ONNX Runtime, with the same folded matrices as our kernel."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import onnxruntime
from onnx import NodeProto, TensorProto, helper, numpy_helper

from cosserat_model.arrays import Array
from ddpinn.folding import folded_matrices
from ddpinn.network import Network

_INPUTS = ("states", "pressures", "compliance")


def onnx_step(network: Network) -> Callable[..., Array]:
    """A function from float32 rows of states, pressures and compliances to the next states."""
    nodes, constants = list[NodeProto](), list[TensorProto]()
    names = (f"value{index}" for index in itertools.count())

    def apply(operation: str, *inputs: str, **attributes: Any) -> str:
        nodes.append(helper.make_node(operation, inputs, [name := next(names)], **attributes))
        return name

    def affine(matrix: Array, values: str) -> str:
        parts = [np.ascontiguousarray(part, np.float32) for part in (matrix[:, 1:].T, matrix[:, 0])]
        constants.extend(numpy_helper.from_array(part, next(names)) for part in parts)
        return apply("Gemm", values, constants[-2].name, constants[-1].name)

    softening, encoder, *hidden_layers, output, _, decoder = folded_matrices(network)
    factors = affine(softening, "compliance")
    modes = affine(encoder, apply("Mul", "states", factors))
    hidden = features = apply("Concat", modes, *_INPUTS[1:], axis=1)
    for index, layer in enumerate(hidden_layers):
        gate, value = affine(layer[::2], hidden), affine(layer[1::2], hidden)
        gated = apply("Mul", apply("Mul", gate, apply("Sigmoid", gate)), value)
        hidden = apply("Add", hidden, gated) if index else gated
    modes = affine(output, apply("Concat", features, hidden, axis=1))
    stepped = apply("Div", affine(decoder, modes), factors)

    *inputs, result = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, [None, None])
        for name in (*_INPUTS, stepped)
    )
    graph = helper.make_graph(nodes, "step", inputs, [result], constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return lambda *rows: session.run(None, dict(zip(_INPUTS, rows, strict=True)))[0]
