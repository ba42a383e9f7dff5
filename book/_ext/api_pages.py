"""The body of an API page: every name in a module's ``__all__``, from its docstring."""

import importlib
import inspect
import re
from enum import EnumType
from itertools import groupby


def keep_symbols(app: object, what: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """Keep a parameter that is described as "R." from being read as item R of a list."""
    lines[:] = [re.sub(r"^(\s+)([A-Za-z]\.( |$))", r"\1\\\2", line) for line in lines]


def join_names(app: object, what: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """Keep the first of two attributes that share an entry from being read as the type of the second."""
    lines[:] = [re.sub(r"^:(ivar|vartype) [^:]+", lambda m: m[0].replace(", ", ","), line) for line in lines]


def summary(item: object) -> str:
    """The first line of a docstring."""
    return inspect.getdoc(item).partition("\n")[0]


def table(items: dict[str, object]) -> str:
    """One line for each name, with a link to its entry."""
    rows = "".join(f"   * - `{name}`\n     - {summary(item)}\n" for name, item in items.items())
    return f".. list-table::\n   :class: api-summary\n\n{rows}"


def entries(module_name: str, items: dict[str, object]) -> str:
    """The table, then the full entry of each name."""
    lines = [f".. currentmodule:: {module_name}", table(items)]
    for name, item in items.items():
        if isinstance(item, EnumType):  # its signature is that of Python's own machinery
            lines.append(f".. autoclass:: {name}()")
        elif inspect.isclass(item):
            lines.append(f".. autoclass:: {name}\n   :members:")
        else:
            lines.append(f".. {'autofunction' if inspect.isroutine(item) else 'autodata'}:: {name}")
    return "```{eval-rst}\n" + "\n\n".join(lines) + "\n```"


def write(arguments: str) -> str:
    """Document a module. After its name, ``by topic`` gives each of its submodules a heading."""
    module_name, _, option = arguments.partition(" ")
    module = importlib.import_module(module_name)
    items = {name: getattr(module, name) for name in module.__all__}
    if option != "by topic":
        items = dict(sorted(items.items(), key=lambda pair: inspect.isclass(pair[1])))  # functions first
        return entries(module_name, items)

    def topic(name: str) -> str:
        return items[name].__module__.rpartition(".")[2]

    blocks = []
    for heading, names in groupby(sorted(items, key=topic), topic):
        group = {name: items[name] for name in names}
        title = heading.replace("_", " ").capitalize()
        blocks += [f"## {title}", entries(module_name, group)]
    return "\n\n".join(blocks)
