"""Model-predictive control of a pneumatic soft continuum robot.

The names here are the public API, which later releases keep; docs/api.md shows them in use.
They are imported on first use, so that the command line starts quickly.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "cosserat_model.errors": ["InputError", "SolverError"],
    "cosserat_model.estimate": ["Estimate"],
    "cosserat_model.measurement": ["Measurement"],
    "cosserat_model.outputs": ["RodOutputs"],
    "cosserat_model.state_space": ["LinearModel", "StateSpace"],
    "cosserat_model.predictor": ["Predictor"],
    "cosserat_model.robot": ["Robot", "load_robot"],
    "cosserat_model.statics": ["equilibrium"],
    "hardware_bridge.camera.settings": ["CameraSettings"],
    "hardware_bridge.devices": [
        "Health",
        "PoseSource",
        "RegulatorDriver",
        "RegulatorEmulator",
        "TrackedPose",
    ],
    "hardware_bridge.plant.plant": ["Plant", "Readings"],
    "hardware_bridge.plant.settings": ["PlantSettings"],
    "nempc_node.controller": ["Controller"],
    "nempc_node.goals": ["Goal"],
    "nempc_node.nempc": ["Nempc"],
    "nempc_node.obstacles.obstacle": ["Obstacle"],
    "nempc_node.own_controller": ["ControlLaw"],
    "nempc_node.rollout": ["Rollout"],
    "nempc_node.settings": ["NempcSettings"],
    "softrod.loop.assembly": ["build_predictor"],
    "softrod.loop.configuration": ["Configuration", "load_configuration"],
    "softrod.loop.loop": ["Loop"],
    "softrod.loop.run_record": ["RunRecord"],
    "softrod.logs": ["Log", "LogOptions", "Series", "read_log"],
    "softrod.runs.run_folder": ["read_run", "write_run"],
    "softrod.loop.simulation": ["simulate"],
    "ukf_node.filter": ["ShapeFilter"],
    "ukf_node.health": ["FilterHealth"],
    "ukf_node.sensors": ["Sensor"],
    "ukf_node.settings": ["UkfSettings"],
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'softrod' has no attribute '{name}'")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
