"""The ways in which a session ends early."""


class Violation(AssertionError):
    """The other side did what a real device would not put up with."""


class Closed(Exception):
    """The other side disconnected."""


class Cancelled(Exception):
    """The other side said that its user cancelled."""


def require(condition, complaint):
    if not condition:
        raise Violation(complaint)
