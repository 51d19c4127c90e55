"""Refuses every look-up of, and connection to, anything but this machine's loopback interface."""

import ipaddress
import os
import socket

#: The real functions, which the guard calls for what it lets through.
REAL = {
    "getaddrinfo": socket.getaddrinfo,
    "gethostbyname": socket.gethostbyname,
    "gethostbyname_ex": socket.gethostbyname_ex,
    "gethostbyaddr": socket.gethostbyaddr,
    "connect": socket.socket.connect,
    "connect_ex": socket.socket.connect_ex,
    "sendto": socket.socket.sendto,
}
_METHODS = ("connect", "connect_ex", "sendto")


class NetworkRefusedError(OSError):
    """A test tried to leave the machine."""


def check(host):
    host = host.decode() if isinstance(host, bytes) else host
    if host in (None, "", "localhost"):
        return
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        raise NetworkRefusedError(f"tests may not look up {host!r}") from None
    if not (address.is_loopback or address.is_unspecified):
        raise NetworkRefusedError(f"tests may not reach {host}")


def _look_up(name):
    def guarded(host, *args, **kwargs):
        check(host)
        return REAL[name](host, *args, **kwargs)

    return guarded


def _method(name):
    def guarded(self, *args):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            check(args[-1][0])
        return REAL[name](self, *args)

    return guarded


def install():
    for name in REAL:
        if name in _METHODS:
            setattr(socket.socket, name, _method(name))
        else:
            setattr(socket, name, _look_up(name))
    # A proxy on the loopback interface would carry requests past the guard.
    os.environ["NO_PROXY"] = os.environ["no_proxy"] = "*"
