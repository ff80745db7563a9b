"""What is installed: plugins found through entry points, and their parts by name."""

from glueframe._registry.discovery import create, hookimpl, plugins
from glueframe._registry.plugin import Discretization, Equations, Plugin
from glueframe._registry.registry import Registry

__all__ = ["Discretization", "Equations", "Plugin", "Registry", "create", "hookimpl", "plugins"]
