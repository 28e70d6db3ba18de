"""ROS domains and discovery: what keeps a simulation away from a bench, and from another one."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import socket
from pathlib import Path

from cosserat_model.errors import InputError

LAST_DOMAIN = 101
"""Beyond it, DDS's ports collide with those that Linux hands out."""
_PRIVATE = range(77, LAST_DOMAIN + 1)


def this_computer_only() -> dict[str, str]:
    """The environment that keeps discovery on this computer, in the installed distribution."""
    return {
        # Humble knows only this one, and later distributions warn of it.
        "ROS_LOCALHOST_ONLY": "" if _knows_discovery_ranges() else "1",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        **_transport_profile(),
    }


def _transport_profile() -> dict[str, str]:
    """Ours saves CPU time. The user's own wins. Fast DDS 2 reads only the second variable."""
    variables = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
    if any(map(os.environ.get, variables)):
        return {}
    return {variables[0]: str(Path(__file__).resolve().with_name("fastdds.xml"))}


def _knows_discovery_ranges() -> bool:
    """They came with Iron, as did this module. Importing rclpy would cost time and memory."""
    spec = importlib.util.find_spec("rclpy")
    folders = (spec and spec.submodule_search_locations) or []
    return any(Path(folder, "type_description_service.py").is_file() for folder in folders)


def claim_for_simulation(wanted: int | None, claims: contextlib.ExitStack) -> int:
    """A domain that no bench and no other simulation uses. It is held until `claims` closes."""
    if wanted is not None:
        _check(wanted, "--domain")
        if _is_held("bench", wanted) or not _hold("simulation", wanted, claims):
            raise InputError(f"--domain {wanted}: a bench or a simulation is running there")
        return wanted
    for domain in _PRIVATE:
        is_taken = str(domain) == os.environ.get("ROS_DOMAIN_ID") or _has_participants(domain)
        if not is_taken and not _is_held("bench", domain) and _hold("simulation", domain, claims):
            return domain
    raise InputError(f"the ROS domains {_PRIVATE[0]} to {LAST_DOMAIN} are in use: give --domain")


def claim_for_bench(wanted: int | None, claims: contextlib.ExitStack) -> int:
    """`wanted`, or else the shell's domain, unless a simulation runs there."""
    if wanted is None:
        text = os.environ.get("ROS_DOMAIN_ID") or "0"
        wanted = int(text) if text.isdecimal() else -1
        _check(wanted, "ROS_DOMAIN_ID", 232)
    else:
        _check(wanted, "--domain")
    _hold("bench", wanted, claims)  # benches may share a domain, under their namespaces
    if _is_held("simulation", wanted):
        raise InputError(f"a simulation is running on ROS domain {wanted}: end it, or use another")
    return wanted


def _check(domain: int, source: str, last: int = LAST_DOMAIN) -> None:
    if not 0 <= domain <= last:
        raise InputError(f"{source}: expected a whole number from 0 to {last}")


def _hold(user: str, domain: int, claims: contextlib.ExitStack) -> bool:
    """An abstract socket is a lock that all users share, and that dies with its process."""
    lock = claims.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    try:
        lock.bind(f"\0softrod-{user}-domain-{domain}")
    except OSError:
        return False
    return True


def _is_held(user: str, domain: int) -> bool:
    with contextlib.ExitStack() as trial:
        return not _hold(user, domain, trial)


def _has_participants(domain: int) -> bool:
    """Whether a program on this computer listens on the domain's first discovery ports."""
    for participant in range(10):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
            except OSError:
                return True
    return False
