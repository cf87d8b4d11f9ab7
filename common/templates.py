"""Jinja templates that lie in a `templates` folder beside the module that fills them."""

from pathlib import Path
from typing import Any

import jinja2


def templates_beside(module_file: str, **options: Any) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(module_file).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        **options,
    )
