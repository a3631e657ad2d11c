"""File names for cables, whose names can hold anything."""

import hashlib
import re


def slug(name: str) -> str:
    """Return ASCII letters, digits, dashes and underscores that differ for different names."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", name):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:30]
    return f"{readable or 'cable'}_{hashlib.sha256(name.encode()).hexdigest()[:10]}"
