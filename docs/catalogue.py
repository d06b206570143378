"""An MkDocs hook that fills the plugin catalogue from the registry."""

from __future__ import annotations

import afplug

MARK = "<!-- catalogue -->"
ENTRY = """### `{name}`

<small>`{module}.{attribute}`</small>

::: {module}.{attribute}
    options: {{show_root_heading: false, show_root_toc_entry: false, members: false}}
"""


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    parts = []
    for plugin in afplug.list_plugins():
        if (heading := f"## {plugin.kind.title()}\n") not in parts:
            parts.append(heading)
        maker = plugin.load()
        parts.append(
            ENTRY.format(name=plugin.name, module=maker.__module__, attribute=maker.__name__)
        )
    return markdown.replace(MARK, "\n".join(parts))
