"""The guard, with mocks behind it, so that nothing leaves the machine even if it is broken."""

import socket
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from tests import network_guard

INTERNET = SimpleNamespace(family=socket.AF_INET)


@pytest.fixture(params=list(network_guard.REAL))
def guarded(request, monkeypatch):
    """A function that tries a host through one guarded call, and the mock that stands for the real call."""
    name, real = request.param, Mock()
    monkeypatch.setitem(network_guard.REAL, name, real)
    method = hasattr(socket.socket, name)
    function = getattr(socket.socket if method else socket, name)
    assert function.__module__ == network_guard.__name__, "the guard is not installed"
    return (lambda host: function(INTERNET, (host, 443)) if method else function(host)), real


def test_other_hosts_are_refused(guarded):
    attempt, real = guarded
    for host in ("made-up.invalid", b"made-up.invalid", "localhost.invalid", "192.0.2.1", "2001:db8::1"):
        with pytest.raises(network_guard.NetworkRefusedError):
            attempt(host)
    real.assert_not_called()


def test_loopback_is_let_through(guarded):
    attempt, real = guarded
    for host in ("127.0.0.1", "::1", "localhost"):
        attempt(host)
    assert real.call_count == 3
