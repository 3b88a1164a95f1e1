"""Some docstrings get their keywords when the package is imported, so the reference reads them from there."""

import inspect

import griffe


class AsImported(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if func.docstring and "{keywords}" in func.docstring.value:
            func.docstring.value = inspect.getdoc(griffe.dynamic_import(func.path))
