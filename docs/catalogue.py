"""An MkDocs hook that fills the plugin catalogue from the registry, and adds its figures."""

from __future__ import annotations

from functools import cache

import family_figures
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import afplug

MARK = "<!-- catalogue -->"
PICTURE = "images/families/{name}.png"
FIGURE = f"![What {{name}} computes from sinus rhythm, premature beats and AF]({PICTURE})"
ENTRY = """### `{name}`

<small>`{module}.{attribute}`</small>

{figure}

::: {module}.{attribute}
    options: {{show_root_heading: false, show_root_toc_entry: false, members: false}}
"""

draw = cache(family_figures.draw)  # `mkdocs serve` builds again after each edit


def on_files(files: Files, config: MkDocsConfig) -> None:
    for plugin in afplug.list_plugins("features"):
        path = PICTURE.format(name=plugin.name)
        files.append(File.generated(config, path, content=draw(plugin.name)))


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    parts = []
    for plugin in afplug.list_plugins():
        if (heading := f"## {plugin.kind.title()}\n") not in parts:
            parts.append(heading)
        maker = plugin.load()
        figure = FIGURE.format(name=plugin.name) if plugin.kind == "features" else ""
        parts.append(
            ENTRY.format(
                name=plugin.name, module=maker.__module__, attribute=maker.__name__, figure=figure
            )
        )
    return markdown.replace(MARK, "\n".join(parts))
