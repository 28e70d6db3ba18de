"""An `ament_python` package for colcon, and an ordinary one for pip."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "softrod"
MANIFEST = ElementTree.parse("package.xml").getroot()
PACKAGES = [
    "cosserat_model",
    "ddpinn",
    "ukf_node",
    "nempc_node",
    "hardware_bridge",
    "ros_common",
    "softrod",
]
NODES = [
    "sim_plant",
    "mocap_bridge",
    "ukf",
    "nempc",
    "open_loop",
    "valve_interface",
    "force_sensor",
    "recorder",
    "player",
    "viewer",
]

# The floors of the packages that Ubuntu 22.04 (Humble) has are its versions.
REQUIREMENTS = [
    "backports.zstd>=1.0; python_version < '3.14'",
    "c3d>=0.6,<0.7",
    "casadi>=3.6.5",
    "defusedxml>=0.7.1",  # openpyxl then refuses XML entities
    "ezc3d>=1.5.19",
    "h5py>=3.6",
    "lz4>=3.1",
    "matplotlib>=3.5.1",
    "natnet>=0.3,<0.4",
    "numpy>=1.21.5",
    "openpyxl>=3.0.9",
    "pymoo>=0.6.1.5",
    "pymoo<0.6.1.6; python_version < '3.11'",  # later ones need a newer NumPy than Humble's
    "pyserial>=3.5",
    "rosbags>=0.11.9,<0.12",
    "ruamel.yaml>=0.17.16",
    "scipy>=1.8",
    "tqdm>=4.60",
]
ROS_WHEELS = [
    "ros-rclpy[fastrtps]",
    "ros-diagnostic-msgs",
    "ros-geometry-msgs",
    "ros-sensor-msgs",
    "ros-std-msgs",
    "ros-std-srvs",
    "ros-trajectory-msgs",
    "ros-visualization-msgs",
]
HAS_ROS_WHEELS = (
    "sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.15'"
)
TORCH = "torch>=2.4,<3"
EXTRAS = {
    "ros": [f"{wheel}; {HAS_ROS_WHEELS}" for wheel in ROS_WHEELS],
    "train": [TORCH],
    "tune": ["optuna>=4.5", TORCH],
    "bench": ["pysoem>=1.1.13"],
    "camera": [
        "opencv-contrib-python-headless>=4.8",
        "opencv-contrib-python-headless<4.12; python_version < '3.11'",
    ],
    "mujoco": ["mujoco>=3.1,<4"],
    "view": ["viser>=1.1,<2"],
    "benchmark": [
        "filterpy>=1.4.5",
        "onnx>=1.15",
        "onnxruntime>=1.17",
        "pyelastica>=1.0",
        "threadpoolctl>=3.1",
        TORCH,
    ],
    "test": [
        "build>=1.0",
        "filterpy>=1.4.5",
        "hypothesis>=6.100",
        "import-linter>=2.6",
        "mypy",
        "playwright>=1.45",
        "pytest>=8",
        "pytest-xdist>=3.5",
        "ruff",
        "setuptools>=70.1",  # a test builds a plug-in offline
    ],
}


def shared(*patterns):
    """The matching files, for the same folders under share/softrod."""
    files = sorted(path for pattern in patterns for path in Path().glob(pattern) if path.is_file())
    return [(f"share/{NAME}/{path.parent.as_posix()}", [path.as_posix()]) for path in files]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    author=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[*PACKAGES, *(f"{package}.*" for package in PACKAGES)]),
    package_data={"": ["*.c", "*.h", "*.css", "*.js", "*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config/**/*", "launch/*.launch.py"),
    ],
    install_requires=REQUIREMENTS,
    extras_require=EXTRAS,
    entry_points={
        "console_scripts": [
            "softrod = softrod.cli:main",
            *(f"{node} = softrod.ros.nodes:{node}" for node in NODES),
        ]
    },
    zip_safe=False,
)
