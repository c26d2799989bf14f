"""Sphinx's settings. The pages are plain Markdown: the contents, the flags and the API are added to them here."""

import argparse
import importlib
import inspect
import re

from docutils import nodes
from latex2mathml.converter import convert

from jpalb_agents.cli import evaluate, train

CONTENTS = {
    "Start": ["self", "glossary", "tutorial-rl", "tutorial-radio"],
    "Environments": [
        *(f"environments/{name}" for name in ("static", "mobile", "waking", "city", "varied", "large")),
        *("environments", "benchmark", "results"),
    ],
    "How to": ["extending", "own-policy", "other-tools", "own-data", "radio-maps", "traces", "training", "evaluation"],
    "Background": ["method", "model", "reliability"],
    "Reference": ["reference", "api", "formats", "performance", "architecture"],
}

project = html_title = "jpalb"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role, autodoc_typehints, autodoc_member_order = "code", "none", "bysource"
autodoc_preserve_defaults, autodoc_inherit_docstrings, toc_object_entries_show_parents = True, False, "hide"
html_theme, html_math_renderer, html_show_copyright, html_copy_source = "furo", "mathml", False, False
html_static_path, html_css_files = ["style"], ["manual.css"]


def contents():
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n" + "".join(f"{page}\n" for page in pages) + "```\n"
        for caption, pages in CONTENTS.items()
    )


def flags():
    """A table for each group of flags. The groups that both commands have stand once."""
    tables = {}
    for name, command in (("jpalb-train", train), ("jpalb-evaluate", evaluate)):
        for group in command.build_parser()._action_groups:
            rows = [_flag_row(action) for action in group._group_actions]
            tables[name if group.title == "options" else group.title.capitalize()] = rows
    order = sorted((title for title in tables if tables[title]), key=lambda title: not title.startswith("jpalb"))
    return "".join(f"\n## {title}\n\n| Flag | Meaning |\n| --- | --- |\n{''.join(tables[title])}" for title in order)


def _flag_row(action: argparse.Action):
    text = action.help % {"choices": ", ".join(action.choices or ())}
    if "|" in str(action.metavar) and "FILE" not in action.metavar:
        text += f". One of {action.metavar.replace('|', ', ')}"
    text = re.sub("(--[a-z]+)", r"`\1`", re.sub(r"([*_<|])", r"\\\1", text))
    return f"| {', '.join(f'`{name}`' for name in action.option_strings)} | {text} |\n"


def api():
    lines = []
    for package in ("jpalb_envs", "jpalb_envs.observation", "jpalb_agents", "jpalb_opt"):
        module = importlib.import_module(package)
        lines += [f"\n## {package}\n", "```{eval-rst}"]
        for name in getattr(module, "__all__", ("split", "split_outlook", "split_ahead")):
            found = getattr(module, name)
            if inspect.isclass(found):
                lines += [f".. autoclass:: {package}.{name}", "   :members:", ""]
            elif callable(found):
                lines += [f".. autofunction:: {package}.{name}", ""]
            else:
                lines += [f".. py:data:: {package}.{name}", f"   :value: {found!r}", ""]
        if package == "jpalb_envs":
            lines += [".. autoclass:: jpalb_envs.environment.CellFreeISACEnv", "   :members:", ""]
        lines.append("```")
    return "\n".join(lines)


def add_generated(app, page, source):
    source[0] += {"index": contents, "reference": flags, "api": api}.get(page, str)()


def formula(display):
    """Formulas become MathML as the site is built, so they need neither a script nor a network."""

    def visit(writer, node):
        mathml = convert(node.astext(), display=display)
        writer.body.append(f'<div class="formula">{mathml}</div>' if display == "block" else mathml)
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.connect("source-read", add_generated)
    app.add_html_math_renderer("mathml", formula("inline"), formula("block"))
