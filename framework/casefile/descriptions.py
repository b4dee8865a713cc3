"""The description of each case key, which is the docstring under its field.

They are read from the source when the schema is asked for. Pydantic's `use_attribute_docstrings`
would read them on every import instead.
"""

import ast
import inspect
import re
import textwrap
from functools import cache
from itertools import pairwise

from heliant.core.config import Config


def description_of(table: type, key: str) -> str | None:
    """The key's description in that class, or in the nearest parent that has one."""
    return next(filter(None, (_descriptions(cls).get(key) for cls in table.__mro__)), None)


@cache
def _descriptions(table: type) -> dict[str, str]:
    if not issubclass(table, Config):
        return {}
    try:
        source = textwrap.dedent(inspect.getsource(table))
    except (OSError, TypeError):  # as for a class that was typed at a prompt
        return {}
    return _comments(source) | _docstrings(source)


def _docstrings(source: str) -> dict[str, str]:
    """The docstring under each field in the source of a class, joined into one line."""
    (definition,) = ast.parse(source).body
    assert isinstance(definition, ast.ClassDef)
    descriptions = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(text))):
                descriptions[key] = " ".join(text.split())
    return descriptions


def _comments(source: str) -> dict[str, str]:
    """The comment beside or above each field, which serves where it has no docstring."""
    fields = re.findall(r"((?:^    # .*\n)*)^    (\w+): .*?(?:  # (?!noqa)(.*))?$", source, re.M)
    descriptions = {}
    for above, key, beside in fields:
        if text := beside or " ".join(above.replace("# ", "").split()):
            descriptions[key] = text[0].upper() + text[1:].rstrip(".") + "."
    return descriptions
