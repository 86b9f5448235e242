"""The entry point that every `pyomo` command loads. Importing the package registers the solver."""

from typing import Any

from pyomo.common.plugin_base import SingletonPlugin, implements
from pyomo.scripting.interface import IPyomoScriptPrintResults


class PrintEquilibria(SingletonPlugin):
    """Adds the table of equilibria to the output of `pyomo solve`."""

    implements(IPyomoScriptPrintResults, service=True)

    def apply(self, options: Any, instance: Any, results: Any) -> None:
        """Print the results, if they are a game's."""
        if hasattr(results, "equilibria") and options.runtime.logging != "quiet":
            print(results, *results.equilibria[:1], sep="\n\n")
