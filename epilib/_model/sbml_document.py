"""Open an SBML document with libSBML, which sees only text that is safe for it."""

import re
from collections.abc import Mapping
from typing import Any
from xml.parsers import expat

from epilib._model.errors import ModelError
from epilib._model.text import excerpt

try:
    import libsbml as libsbml
except ImportError:
    raise ModelError(
        "SBML needs python-libsbml, from the sbml extra: "
        'run pip install ".[sbml]" in a copy of the repository'
    ) from None

#: The annotation that carries, as JSON, the keys of a model file that SBML has no place for.
NAMESPACE = "urn:epilib:analysis:1"
ANNOTATED = ("infected", "constraints", "disease_free", "new_infections")
#: libSBML reads a <cn> as far as it can, so it would take 1,5 for 1.
_NUMBERS = {"real": r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", "integer": r"[-+]?\d+"}
_NUMBERS |= {"e-notation": rf"{_NUMBERS['real']} [-+]?\d+", "rational": r"[-+]?\d+ [-+]?\d+"}
_DEPTH, _OPERANDS = 200, 1000  # libSBML recurses on both, and has no limit of its own


def unsupported(what: str) -> ModelError:
    """Make the error for a part of SBML that a model cannot hold."""
    return ModelError(f"epilib does not read {what}")


def open_document(text: str) -> Any:
    """Read a document of Level 2 or 3 that has a model and needs no package."""
    text = re.sub(r"^\s*(<\?xml\s[^>]*>)?", '<?xml version="1.0" encoding="UTF-8"?>', text)
    _screen(text)
    document = libsbml.readSBMLFromString(text)
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.isError() or fault.isFatal():
            detail = re.sub("Reference: .*", "", fault.getMessage()).strip().rpartition("\n")[2]
            raise ModelError(f"line {fault.getLine()} is not valid SBML: {excerpt(detail, 300)}")
    if document.getLevel() < 2:
        raise unsupported("SBML Level 1")
    if document.getModel() is None:
        raise ModelError("the SBML document has no model")
    return document


def _screen(text: str) -> None:
    """Refuse entities, required packages, misspelt numbers and formulas past the limits."""
    children = [0]  # so far, of each element that is open
    cn: dict[str, str] = {}  # the attributes and the text of the number that is open

    def start(tag: str, attributes: Mapping[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if len(children) == 1 and tag != "sbml":
            raise ModelError(f"this is XML, but not SBML: it starts with {excerpt(tag)}")
        for key, value in attributes.items():
            if tag == "sbml" and key.endswith(":required") and value.strip() in ("true", "1"):
                raise unsupported(f"the SBML package {excerpt(key.partition(':')[0])}")
        if tag == "cn":
            cn.update({"type": "real", "base": "10", **attributes, "text": ""})
        characters(" ")
        children[-1] += 1
        children.append(0)
        if len(children) > _DEPTH:
            raise ModelError(f"the XML is nested more than {_DEPTH} deep")

    def end(tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if children.pop() > _OPERANDS and tag == "apply":
            raise ModelError(f"a formula is past the limit of {_OPERANDS} operands")
        if tag == "cn":
            digits = " ".join(cn.pop("text", "").split())
            if cn["base"] != "10" or not re.fullmatch(_NUMBERS.get(cn["type"], ""), digits):
                raise ModelError(f"{excerpt(digits)} is not a decimal number of type {cn['type']}")

    def characters(data: str) -> None:
        if "text" in cn:
            cn["text"] += data

    def doctype(*_: object) -> None:
        raise unsupported("a DOCTYPE, which can define entities; SBML needs none")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = doctype, characters
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"this is not well-formed XML ({error})") from None


def fresh(name: str, taken: set[str]) -> str:
    """Take a name that is not yet taken."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name
