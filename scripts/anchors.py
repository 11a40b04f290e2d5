"""A hook for MkDocs. Headings get the anchors that GitHub gives them, so that links work in both places."""

import re
from typing import Any


def on_config(config: Any) -> None:
    config.mdx_configs["toc"] = {
        "slugify": lambda title, _: re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))
    }
