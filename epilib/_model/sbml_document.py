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
            detail = fault.getMessage().strip().rpartition("\n")[2]
            raise ModelError(f"line {fault.getLine()} is not valid SBML: {excerpt(detail, 300)}")
    if document.getLevel() < 2:
        raise unsupported("SBML Level 1")
    if document.getModel() is None:
        raise ModelError("the SBML document has no model")
    return document


def _screen(text: str) -> None:
    """Refuse entities, packages that change a model's meaning, and formulas past the limits."""
    children = [0]  # so far, of each element that is open

    def start(tag: str, attributes: Mapping[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if len(children) == 1 and tag != "sbml":
            raise ModelError(f"this is XML, but not SBML: it starts with {excerpt(tag)}")
        for key, value in attributes.items():
            if tag == "sbml" and key.endswith(":required") and value.strip() in ("true", "1"):
                raise unsupported(f"the SBML package {excerpt(key.partition(':')[0])}")
        children[-1] += 1
        children.append(0)
        if len(children) > _DEPTH:
            raise ModelError(f"the XML is nested more than {_DEPTH} deep")

    def end(tag: str) -> None:
        if children.pop() > _OPERANDS and tag.rpartition(":")[2] == "apply":
            raise ModelError(f"a formula is past the limit of {_OPERANDS} operands")

    def doctype(*_: object) -> None:
        raise unsupported("a DOCTYPE, which can define entities; SBML needs none")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = doctype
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
