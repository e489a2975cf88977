"""Addresses written as host:port."""

import ipaddress
import os
import re
import socket

from xapp.errors import InputError, quote

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]{2,45})\]|([\w.-]{1,253})):([0-9]{1,5})", re.ASCII)


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[3]) < 65536:
        raise InputError(f"{quote(address)} is not host:port")
    return match[1] or match[2], int(match[3])


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    """By its spelling alone: no name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def parse_port(text: str, variable: str) -> int:
    """The port in an environment variable."""
    if not re.fullmatch("[0-9]{1,5}", text.strip()) or not 0 < int(text) < 65536:
        raise InputError(f"{variable} is {quote(text)}, not a port from 1 to 65535")
    return int(text)


def free_port(host: str = "127.0.0.1", port: int = 0) -> int:
    """A port on which nothing listens just now: `port`, or any if that is 0. Raises OSError."""
    with socket.create_server(
        (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
    ) as probe:
        return int(probe.getsockname()[1])


def socket_trouble(error: Exception) -> str:
    """Why a bind or a connect failed, without the address that asyncio adds."""
    number = getattr(error, "errno", None)  # negative if a name could not be looked up
    return os.strerror(number) if number and number > 0 else getattr(error, "strerror", None) or str(error)
