"""No test leaves the machine."""

from tests import network_guard

network_guard.install()
