"""What a release's Python package offered must stay: names, arguments, defaults, fields and the keys of `solve`.

tests/data/released/python.txt has one fact to a line, and lines are never removed. To add those of a new
release, run this file as a script where that release is installed.
"""

import dataclasses
import inspect
from pathlib import Path

import fredholm_runner as fr
from fredholm_runner._solve import _keys_by_word

RECORD = Path(__file__).parents[1] / "data/released/python.txt"


def facts_of_function(name, function):
    """A new argument without a default changes the fact `needs`."""
    parameters = inspect.signature(function).parameters.values()
    needed = [each.name for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD]
    yield f"needs {name} {','.join(needed)}"
    for place, each in enumerate(parameters):
        yield f"argument {name} {each.name}"
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"position {name} {each.name} {place}"
        if each.default is not each.empty:
            yield f"default {name} {each.name} {each.default!r}"


def facts_of_class(name, kind):
    for base in kind.__mro__:
        yield f"is {name} {base.__name__}"
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        yield f"attribute {name}.{field.name}"
    for member, value in vars(kind).items():
        if member.startswith("_") and member not in ("__bool__", "_repr_html_"):
            continue
        if inspect.isfunction(value):
            yield from facts_of_function(f"{name}.{member}", value)
        else:
            yield f"attribute {name}.{member}"


def surface():
    facts = {f"key solve {word} {key}" for word, key in _keys_by_word().items()}
    for name in fr.__all__:
        value = getattr(fr, name)
        facts.update(facts_of_class(name, value) if inspect.isclass(value) else facts_of_function(name, value))
    return facts


def recorded():
    return set(RECORD.read_text().splitlines())


def test_every_released_name_argument_and_key_is_still_there():
    assert len(recorded()) > 150
    assert sorted(recorded() - surface()) == []


if __name__ == "__main__":
    RECORD.write_text("".join(f"{fact}\n" for fact in sorted(recorded() | surface())))
