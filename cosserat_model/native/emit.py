"""Turn a CasADi function's instruction list into C over SIMD vectors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca

from cosserat_model.arrays import Array, ArrayLike
from cosserat_model.native.compiler import Kernel, build

_OPERATIONS = {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / {1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1 / {0}",
}


def emit(name: str, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> str:
    """`void name(const V *in0, ..., V *out0, ...)`. Sparse matrices pass their nonzeros only."""
    function = ca.Function(name, list(inputs), ca.cse(list(outputs)))
    arguments = [f"const V *restrict in{index}" for index in range(len(inputs))]
    arguments += [f"V *restrict out{index}" for index in range(len(outputs))]
    lines = [
        f"static __attribute__((noinline)) void {name}({', '.join(arguments)}) {{",
        f"V {', '.join(f'w{index}' for index in range(function.sz_w() + 1))};",
    ]
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        reads, writes = function.instruction_input(step), function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            lines.append(f"out{writes[0]}[{writes[1]}] = w{reads[0]};")
            continue
        if operation == ca.OP_INPUT:
            value = f"in{reads[0]}[{reads[1]}]"
        elif operation == ca.OP_CONST:
            value = f"SPLAT({function.instruction_constant(step)!r})"
        else:
            value = _OPERATIONS[operation].format(*(f"w{index}" for index in reads))
        lines.append(f"w{writes[0]} = {value};")
    return "\n".join([*lines, "}\n"])


class BatchFunction:
    """CasADi expressions of column vectors, compiled to map (batch, width) arrays."""

    def __init__(self, inputs: Mapping[str, ca.SX], outputs: Sequence[ca.SX], dtype: type) -> None:
        outputs = [ca.densify(output) for output in outputs]
        widths = [symbol.numel() for symbol in [*inputs.values(), *outputs]]
        names = [f"a{index}" for index in range(len(widths))]
        loads = [f"load(a{i}, m[{i}], {widths[i]}, first, batch);" for i in range(len(inputs))]
        stores = [
            f"store(m[{i}], a{i}, {widths[i]}, first, batch);"
            for i in range(len(inputs), len(widths))
        ]
        source = f"""{emit("body", list(inputs.values()), outputs)}
            long run(const Matrix *m, long batch) {{
                V {", ".join(f"a{index}[{width}]" for index, width in enumerate(widths))};
                FLUSH_DENORMALS;
                for (long first = 0; first < batch; first += LANES) {{
                    {" ".join(loads)} body({", ".join(names)}); {" ".join(stores)}
                }}
                RESTORE_DENORMALS;
                return 0;
            }}"""
        input_widths = dict(zip(inputs, widths, strict=False))
        self._kernel = Kernel(build(source, dtype).run, dtype, input_widths, widths[len(inputs) :])

    def __call__(self, *inputs: ArrayLike) -> list[Array]:
        """One (batch, width) array per output."""
        return self._kernel(inputs)[0]
