"""Ready sections, which a case asks for with `preset = "name"`."""

import tomllib
from pathlib import Path
from typing import Any

from heliant.errors import CaseError
from heliant.system import plugins


def files(section: str) -> dict[str, Path]:
    """The TOML files in the folder of that name, in every package under `heliant.cases`."""
    packages = (plugins.load("cases", name, key="heliant.cases") for name in plugins.names("cases"))
    candidates = (file for p in packages for file in Path(p.__file__).parent.glob("*/*.toml"))
    return {file.stem: file for file in sorted(candidates) if file.parent.name == section}


def table(section: str, name: object) -> dict[str, Any]:
    """The keys of that section's preset. An unknown name raises `CaseError`."""
    ready = files(section)
    if not isinstance(name, str) or name not in ready:
        raise CaseError(
            f"{section}.preset", f"{name!r} is unknown. {plugins.suggest(str(name), ready)}"
        )
    return tomllib.loads(ready[name].read_text(encoding="utf-8"))
