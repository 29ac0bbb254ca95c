"""What it means for today's JSON to keep a release's: it may add, and do nothing else."""

import re

# Scripts branch on the words under these keys, so a shape keeps them.
WORDS = {"kind", "code", "link", "links", "source", "id", "severity", "security", "grade", "cause"}


def losses(old, new, path="", ignore=()):
    """Lists what `new` lacks of `old`. Keys in `ignore` must be there, with any value."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = [f"{path}.{key} is gone" for key in old if key not in new]
        for key in old:
            if key in new and key not in ignore:
                found += losses(old[key], new[key], f"{path}.{key}", ignore)
        return found
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [loss for at, pair in pairs for loss in losses(*pair, f"{path}[{at}]", ignore)]
    return [] if (type(old), old) == (type(new), new) else [f"{path} was {old!r}, is {new!r}"]


def shape(value, key=None):
    """Replaces values by their types, and keeps one of each shape in a list."""
    if isinstance(value, dict):
        return {key: shape(each, key) for key, each in value.items()}
    if isinstance(value, list):
        shapes = [shape(each, key) for each in value]
        return [each for at, each in enumerate(shapes) if each not in shapes[:at]]
    if value is None or key in WORDS and re.fullmatch(r"[a-z_-]+|wpa[a-z\d-]*", str(value)):
        return value
    return f"<{type(value).__name__}>"


def shape_losses(old, new, path=""):
    """Like `losses`, but a list may grow or change its order, and a null may gain a value."""
    if isinstance(old, dict) and isinstance(new, dict):
        found = [f"{path}.{key} is gone" for key in old if key not in new]
        for key in old:
            if key in new:
                found += shape_losses(old[key], new[key], f"{path}.{key}")
        return found
    if isinstance(old, list) and isinstance(new, list) and new:

        def nearest(item):
            return min((shape_losses(item, each, f"{path}[]") for each in new), key=len)

        return [loss for item in old for loss in nearest(item)]
    return [] if old in (None, new) else [f"{path} was {old!r}, is {new!r}"]
