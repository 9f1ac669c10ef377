"""Model files and equations as people type them, and the messages for their faults."""

import pickle

import pytest
import sympy as sp

import epilib
from epilib import Model, ModelError

SIS = '''name = "Modèle"
equations = """
dS/dt = -beta*S*I + gamma*I   # a comment
dI/dt = beta*S*I - gamma*I
"""

[parameters]
beta = 0.514
gamma = "1/5"
'''


def load(tmp_path, data):
    path = tmp_path / "m.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return epilib.load(path)


@pytest.mark.parametrize(
    "text",
    [
        "I' = b*I - g*I^2",
        "dI/dt = b*I - g*I**2",
        "d I / d t = b·I − g⋅I²",
        "I′(t) = b×I(t) – g*[I(t)]^2,",
        "d/dt I = gain - loss\nloss = g*square; square = I*I\ngain = b*I",
        "I' = b*I\n   - g*I^2",
        "I' = (b*I -\n g*I^2)  # dI/dt = 0\r\n",
    ],
)
def test_ways_of_typing_one_equation(text):
    b, g, I = sp.symbols("b g I")
    assert Model(text, {"b": 1, "g": 2}).rhs[0] == b * I - g * I**2


def test_every_name_is_the_users():
    names = ["lambda", "E", "N", "pi", "gamma", "S", "β", "oo", "exp"]
    model = Model(f"I' = I*({' + '.join(names)})", dict.fromkeys(names, 1))
    assert {symbol.name for symbol in model.rhs.free_symbols} == {"I", *names}


def test_precedence_and_functions():
    model = Model("x' = -x^2 + 2^3^2/4*2 + max(0,1-x) + min(x, 1) + exp(log(x)) + sqrt(x)*cos(0)")
    assert model.rhs[0].subs("x", 4) == -16 + 256 + 0 + 1 + 4 + 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    model = load(tmp_path, SIS.replace("\n", "\r\n").encode(encoding))
    assert model.name == "Modèle"
    assert dict(model.parameters) == {"beta": sp.Rational(514, 1000), "gamma": sp.Rational(1, 5)}
    assert bool(model.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1253"])
def test_greek_keys_and_bare_fractions(tmp_path, encoding):
    text = SIS.replace("beta", "β").replace("gamma", "γ").replace('"1/5"', "1/5").replace("è", "e")
    assert load(tmp_path, text.encode(encoding)).parameters["γ"] == sp.Rational(1, 5)


def test_the_micro_sign_is_mu():
    assert Model("I' = -\u00b5*I", {"\u03bc": 1}).warnings == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('gamma = "1/5"', "", r"line 3: `gamma` has no value.*\[parameters\]"),
        ('gamma = "1/5"', "gamma =", "line 9: `gamma` has no value"),
        ("- gamma*I", "- gama*I", "line 4: `gama`.*did you mean `gamma`"),
        ("= beta*S*I", "= β*S*I", "line 4.*did you mean `beta`"),
        ("= beta*S*I", "= beta*SI", r"line 4.*did you mean `S\*I`"),
        ("= beta*S*I", "= beta S I", r"line 4.*write `beta\*S`"),
        ("= beta*S*I", "= beta(S*I)", r"line 4.*write `beta\*\(...\)`"),
        ("= beta*S*I", r"= \beta*S*I", "line 4.*without LaTeX"),
        ("= beta*S*I", "= beta*(S*I", "line 4.*never closed"),
        ("= beta*S*I", "= 0,5*S*I", "line 4.*write `0.5`"),
        ("= beta*S*I", "= exp(0,5)*S*I", "line 4.*write `0.5`"),
        ("0.514", "0,514", "line 8.*write `0.514`"),
        ("0.514", "5.14×10−1", "line 8.*write `5.14e-1`"),
        ("0.514", "2.5 × 104", "line 8.*write `2.5e4`"),
        ("0.514", "0.3–0.6", "line 8.*looks like a range"),
        ("0.514", "0.514 per day", "line 8.*write `0.514` alone"),
        ("0.514", "0.514,", "line 8.*write `0.514` alone"),
        ("dI/dt", "dIdt", "line 3.*`dIdt` is its derivative, write that as `dI/dt`"),
        ("dI/dt", "I(0) = 1\ndI/dt", r"line 4.*under \[initial\]"),
        ("# a comment", "(2.1)", "line 3.*equation's number"),
        ("= beta*S*I", "= beta_{1}*S*I", "line 4.*as beta_1"),
        ("= beta*S*I", "= erf(beta)*S*I", "line 4.*`erf` is neither a function"),
        ("0.514", "nan", "line 8.*not a finite number"),
        ("0.514", '"1/0"', "line 8.*divides by zero"),
        ("dI/dt", "a = b\nb = 2*a\ndI/dt", r"line [45].*circular \((a -> b -> a|b -> a -> b)\)"),
        ("dI/dt", "S' = 0\ndI/dt", "line 4: `S` has a second equation.*line 3"),
        ("beta = 0.514", "beta = 1\nbeta = 2", "line 9: `beta` is given twice"),
        ("name =", "nmae =", "line 1.*did you mean `name`"),
        ("[parameters]", "[paramters]", "line 7.*did you mean `parameters`"),
        ('"1/5"', '0.2\ninfected = ["I"]', "line 10.*move it up"),
        ('"1/5"', "0.2\n[initial]\ni = 1", "line 11.*did you mean `I`"),
        ('"1/5"', "0.2\nS = 1", r"line 3.*move its value to \[initial\]"),
        ("name =", 'constraints = ["S*I = 1"]\nname =', "line 1.*linear"),
    ],
)
def test_each_fault_has_its_line_and_fix(tmp_path, old, new, message):
    with pytest.raises(ModelError, match=f"m.toml, {message}"):
        load(tmp_path, SIS.replace(old, new))


DOUBLING = "\n".join(f"a{k + 1} = a{k}*(1 + a{k})" for k in range(60))


@pytest.mark.parametrize(
    "text",
    [
        "x' = 9^9^9^9",
        "x' = 1e999999999*x",
        "x' = ((x + 1)^100 + 1)^100",
        "x' = p^p^p*x",
        "x' = exp(exp(exp(p)))*x",
        "x' = " + "(" * 5000 + "x" + ")" * 5000,
        "x' = " + "-" * 5000 + "x",
        "x' = " + "1" * 5000,
        "x' = x" + " + x" * 200_000,
        f"a0 = x\n{DOUBLING}\nx' = a60",
        "\n".join(f"x{k}' = 1" for k in range(201)),
    ],
    ids=range(11),
)
def test_input_past_the_limits_is_refused(text):
    with pytest.raises(ModelError, match=r"limit|more than|too large|from 1 to"):
        Model(text, {"p": 50})


def test_reading_runs_no_code(tmp_path):
    mark = tmp_path / "ran"
    code = f"open({str(mark)!r}, 'w')"
    for arguments in ((f"x' = {code}", {}), ("x' = p", {"p": code}), ("x' = x.__class__", {})):
        with pytest.raises(ModelError):
            Model(*arguments)
    assert not mark.exists()


def test_warnings_name_unused_parameters_and_negative_flows():
    unused, negative = Model("S' = 1 - h*I\nI' = S - I", {"h": 1, "spare": 2}).warnings
    assert "`spare`" in unused
    assert "line 1" in negative
    assert "drive S negative" in negative
    assert Model("S' = (1 - p)*A - S", {"p": 0.5, "A": 1}).warnings == ()


def test_a_model_is_immutable_and_picklable():
    values = {"g": 0.2}
    model = Model("b = 0.5\nI' = b*I - g*I", values, initial={"I": "g/2"})
    values["g"] = 7
    changed = pickle.loads(pickle.dumps(model.with_parameters(b=1, g=1).replace(name="new")))
    assert (model.parameters["g"], model.initial["I"]) == (sp.Rational(1, 5), sp.Rational(1, 10))
    assert (changed.parameters["b"], changed.initial["I"]) == (1, sp.Rational(1, 2))
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(ModelError, match="undefined"):
        Model("I' = I/N", {"N": 1}).with_parameters(N=0)


def test_a_fraction_in_one_character_is_one_number():
    assert Model("x' = x^½ + 1/¼").rhs[0] == sp.sqrt(sp.Symbol("x")) + 4
    with pytest.raises(ModelError, match="no operator"):
        Model("x' = 1½*x")


def test_a_starting_value_that_lost_its_superscript_gets_a_warning():
    (warning,) = Model("S' = -S\nI' = S", initial={"S": "1000 - 1", "I": "5×10−3"}).warnings
    assert "initial `I`" in warning and "write `5e-3`" in warning
