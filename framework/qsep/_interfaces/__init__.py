"""The plugin interfaces, and their discovery."""

# Every plugin comes through here, so the CPU is checked before any plugin's kernel loads.
from .._base import compiled  # noqa: F401
