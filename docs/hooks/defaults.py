"""Makes the API reference show a default's value, where the source gives the name of a private constant."""

from contextlib import suppress

import griffe


class DefaultsAsValues(griffe.Extension):
    def on_function(self, *, func: griffe.Function, loader: griffe.GriffeLoader, **_: object) -> None:
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.ExprName):
                with suppress(KeyError, griffe.AliasResolutionError):  # a name from another package
                    constant = loader.modules_collection[parameter.default.canonical_path]
                    if constant.is_attribute and isinstance(constant.value, str):
                        parameter.default = constant.value
