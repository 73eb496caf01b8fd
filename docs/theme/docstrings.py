"""Turns the package's plain-text docstrings into Markdown for the API reference."""

import re

import griffe

# A docstring describes arguments in lines of the form "name, other: text".
ARGUMENTS = re.compile(r"^(\w+(?:, \w+)*): ", re.MULTILINE)


def as_list_item(match):
    names = ", ".join(f"`{name}`" for name in match[1].split(", "))
    return f"- {names}: "


class ArgumentLists(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            summary, *paragraphs = obj.docstring.value.split("\n\n")
            paragraphs = [
                ARGUMENTS.sub(as_list_item, text) if ARGUMENTS.match(text) else text
                for text in paragraphs
            ]
            obj.docstring.value = "\n\n".join([summary, *paragraphs])
