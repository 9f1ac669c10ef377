"""Models of many kinds, with R0 derived by hand and checked against the growth of the infection."""

import numpy as np
import pytest
import sympy as sp

import epilib
from epilib import Model
from epilib._model.expression import parse

# The equations, the values, the infected, and R0.
KINDS = {
    "virus with killer cells and antibodies": (
        "x' = s - d*x - b*x*v; y' = b*x*v - a*y - p*y*z; v' = k*y - u*v - q*v*w;"
        "z' = c*y*z - h*z; w' = g*v*w - j*w",
        "s=10 d=.1 b=.01 a=.5 p=1 k=5 u=3 q=1 c=.2 h=.1 g=.3 j=.2",
        "y v",
        "b*s*k/(d*a*u)",
    ),
    "virus in units that hide the transfer": (
        "x' = 1 - x - x*v; y' = R*x*v - a*y - y*z; v' = u*(y - v); z' = y*z - h*z",
        "R=3 a=2 u=5 h=4",
        "y v",
        "R/a",
    ),
    "virus that also passes from cell to cell, under a drug": (
        "T' = s - d*T - (1 - e)*b*T*V - c*T*Y; Y' = (1 - e)*b*T*V + c*T*Y - a*Y; V' = n*a*Y - u*V",
        "s=10 d=.1 e=.6 b=.001 c=.002 a=.5 n=100 u=3",
        "Y V",
        "s/d*((1 - e)*b*n/u + c/a)",
    ),
    "infected liver cells that divide": (
        "T' = r*T*(1 - (T + Y)/K) - d*T - b*T*V; Y' = b*T*V + q*Y*(1 - (T + Y)/K) - a*Y;"
        "V' = p*Y - u*V",
        "r=1 K=100 d=.2 b=.01 q=.5 a=.4 p=2 u=3",
        "Y V",
        "(b*K*(1 - d/r)*p/u + q*d/r)/a",
    ),
    "malaria parasites in the blood": (
        "x' = s - d*x - b*x*m; y' = b*x*m - a*y; m' = n*a*y - u*m - b*x*m; G' = c*y - g*G",
        "s=1 d=.01 b=.1 a=.5 n=16 u=70 c=.01 g=.2",
        "y m",
        "n*b*s/(u*d + b*s)",
    ),
    "a vector with an aquatic stage": (
        "A' = f*(1 - A/K)*(M + Y) - (e + d)*A; M' = e*A - a*M*I/H - m*M; Y' = a*M*I/H - m*Y;"
        "S' = u*H - b*S*Y/H - u*S; I' = b*S*Y/H - (g + u)*I",
        "f=4 K=1000 e=.1 d=.2 a=.3 H=500 m=.1 u=.001 b=.2 g=.15",
        "Y I",
        "sqrt(a*b*e*K*(1 - m*(e + d)/(f*e))/(H*m^2*(g + u)))",
    ),
    "a vector that passes the virus to its eggs": (
        "M' = A - q*m*Y - a*M*I - m*M; Y' = q*m*Y + a*M*I - m*Y; I' = b*Y*(1 - I) - g*I",
        "A=2 q=.3 m=.1 a=.2 b=.05 g=.25",
        "Y I",
        "(q + sqrt(q^2 + 4*a*b*A/(m^2*g)))/2",
    ),
    "a vector with two hosts": (
        "y' = a*(p*x + (1 - p)*w)*(1 - y) - m*y; x' = b*p*y*(1 - x) - r*x;"
        "w' = c*(1 - p)*y*(1 - w) - s*w",
        "a=.3 p=.4 m=.1 b=.5 r=.05 c=.2 s=.3",
        "y x w",
        "sqrt(a/m*(b*p^2/r + c*(1 - p)^2/s))",
    ),
    "women and men": (
        "Sf' = A - bf*Sf*Im/(Sm + Im) - m*Sf + g*If; If' = bf*Sf*Im/(Sm + Im) - (g + m)*If;"
        "Sm' = B - bm*Sm*If/(Sf + If) - m*Sm + h*Im; Im' = bm*Sm*If/(Sf + If) - (h + m)*Im",
        "A=3 B=4 bf=2 bm=1 m=.1 g=.5 h=1",
        "If Im",
        "sqrt(bf*bm/((g + m)*(h + m)))",
    ),
    "children who grow up": (
        "L = b*(I + J); S' = A - L*S - (a + m)*S; U' = a*S - c*L*U - m*U;"
        "I' = L*S - (a + g + m)*I; J' = a*I + c*L*U - (g + m)*J",
        "b=.3 A=1 a=.1 m=.02 c=.5 g=2",
        "I J",
        "b*A/(a + m)*(1 + c*a/m)/(g + m)",
    ),
    "two towns of different size, in proportions": (
        "I' = b*I*(1 - I) - g*I + p*(J - I); J' = q*(I - J) - g*J",
        "b=1 g=.3 p=.1 q=.4",
        "I J",
        "b*(g + q)/(g*(g + p + q))",
    ),
    "water that is first highly infectious": (
        "L = h*H/(k + H) + c*W/(K + W); S' = A - L*S - m*S; I' = L*S - (g + m)*I;"
        "H' = x*I - a*H; W' = a*H - d*W",
        "h=1 k=1000 c=1 K=1e5 A=1 m=.01 g=.2 x=10 a=5 d=.03",
        "I H W",
        "A*x/(m*(g + m))*(h/(k*a) + c/(K*d))",
    ),
    "bacteria that grow logistically in water": (
        "S' = m - b*S*B - m*S; I' = b*S*B - (g + m)*I; B' = x*I + r*B*(1 - B/K) - d*B",
        "m=.02 b=.3 g=.2 x=1 r=.2 K=10 d=.5",
        "I B",
        "b*x/((g + m)*(d - r))",
    ),
    "water fleas that eat algae and spores": (
        "A' = r*A*(1 - A/K) - f*A*(S + I); S' = e*f*A*(S + p*I) - d*S - u*f*S*Z;"
        "I' = u*f*S*Z - (d + v)*I; Z' = n*(d + v)*I - m*Z - f*(S + I)*Z",
        "r=1 K=10 f=.1 e=.5 p=.5 d=.1 u=.01 v=.1 n=500 m=.3",
        "I Z",
        "n*u*r*(1 - d/(e*f*K))/(m + r*(1 - d/(e*f*K)))",
    ),
    "a consumer with young, and a disease of its adults": (
        "X' = s - X - a*X*S; J' = e*a*X*S - c*J; S' = c*J - d*S - b*S*I; I' = b*S*I - k*I",
        "s=5 a=1 e=.5 c=2 d=1 b=2 k=2",
        "I",
        "b*(s*e*a/d - 1)/(a*k)",
    ),
    "a predator that is sated, and eats only the sick": (
        "S' = r*S*(1 - (S + I)/K) - b*S*I; I' = b*S*I - c*I - p*I*Y/(h + I);"
        "Y' = e*p*I*Y/(h + I) - d*Y",
        "r=1 K=40 b=.02 c=.3 p=1 h=10 e=.4 d=.3",
        "I",
        "b*K/c",
    ),
    "infected young of infected adults": (
        "J' = b*(A + (1 - q)*Y) - (a + m)*J; A' = a*J - c*A^2 - k*A*Y;"
        "X' = q*b*Y - (a + m)*X; Y' = a*X + k*A*Y - d*Y",
        "b=2 q=.4 a=.5 m=.5 c=.1 k=.05 d=1",
        "X Y",
        "(q*b*a/(a + m) + k*a*b/((a + m)*c))/d",
    ),
    "carriers born to carriers": (
        "S' = m*w*(1 - v*C) - b*(I + e*C)*S - m*S; I' = b*(I + e*C)*S - (g + m)*I;"
        "C' = q*g*I + m*w*v*C - (h + m)*C",
        "m=.02 w=.8 v=.3 b=5 e=.1 g=4 q=.2 h=.03",
        "I C",
        "(A + D + sqrt((A - D)^2 + 4*b*w*e/(h + m)*m*w*v*q*g/((g + m)*(h + m))))/2".replace(
            "A", "(b*w*(1 + e*q*g/(h + m))/(g + m))"
        ).replace("D", "(m*w*v/(h + m))"),
    ),
    "resistance that arises under treatment": (
        "S' = m - (b*I + c*J + m)*S; I' = b*S*I - (g + r + m)*I; J' = c*S*J + p*r*I - (g + m)*J",
        "m=.02 b=1 c=.4 g=.1 r=.5 p=.05",
        "I J",
        "max(b/(g + r + m), c/(g + m))",
    ),
    "two diseases that can be held together": (
        "F = a*(X + Z); G = b*(Y + Z); S' = m - (F + G + m)*S; X' = F*S - G*X - (g + m)*X;"
        "Y' = G*S - F*Y - (h + m)*Y; Z' = G*X + F*Y - (k + m)*Z",
        "m=.1 a=.5 b=.9 g=.1 h=.6 k=1",
        "X Y Z",
        "max(a/(g + m), b/(h + m))",
    ),
    "tuberculosis with fast progress, reinfection and relapse": (
        "S' = m - b*S*I - m*S; E' = (1 - p)*b*S*I - q*b*E*I - (k + m)*E;"
        "I' = p*b*S*I + q*b*E*I + k*E + w*T - (r + m)*I; T' = r*I - (w + m)*T",
        "m=.02 b=5 p=.1 q=.4 k=.005 r=1 w=.01",
        "E I T",
        "b*(p*m + k)/(k + m)/(r + m - r*w/(w + m))",
    ),
    "a crop that is rogued and replanted, with whitefly": (
        "H' = r*H*(1 - (H + D)/K) - a*H*Z - h*H; D' = a*H*Z - (h + g)*D;"
        "W' = A - c*W*D - m*W; Z' = c*W*D - m*Z",
        "r=.05 K=.5 a=.008 h=.003 g=.003 A=6 c=.008 m=.12",
        "D Z",
        "sqrt(a*K*(1 - h/r)*c*A/(m^2*(h + g)))",
    ),
    "a rumour and those who stifle it": (
        "X' = m - b*X*Y - m*X; Y' = b*X*Y - a*Y*(Y + Z) - m*Y; Z' = a*Y*(Y + Z) - m*Z",
        "m=.1 b=.7 a=.3",
        "Y",
        "b/m",
    ),
    "vaccination by imitation, with the susceptibles unwritten": (
        "I' = b*(1 - I - V)*I - g*I; V' = m*(x - V); x' = k*x*(1 - x)*(I - w)",
        "b=1 g=.25 m=.02 k=2 w=.01",
        "I",
        "b/g",
    ),
    "a hospital that fills up": (
        "S' = m - b*S*I - m*S; I' = b*S*I - ifelse(I < c, g, h)*I - m*I",
        "m=.02 b=.5 c=.01 g=.2 h=.1",
        "I",
        "b/(g + m)",
    ),
}


def model(kind):
    equations, values = KINDS[kind][:2]
    return Model(equations, dict(pair.split("=") for pair in values.split()))


@pytest.mark.parametrize("kind", KINDS)
def test_r0_is_as_derived_by_hand(kind):
    given, (infected, formula) = model(kind), KINDS[kind][2:]
    found = epilib.next_generation(given)
    assert found.infected == tuple(infected.split())
    assert found.value == pytest.approx(float(parse(formula).subs(given.values)), rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_dividing_the_new_infections_by_r0_stops_the_growth(kind):
    """At the state that was found, the equations are at rest and F/R0 - V has its edge at zero."""
    given = model(kind)
    found = epilib.next_generation(given)
    at = given.values | {s: v.subs(given.values) for s, v in found.disease_free.items()}
    assert np.array(given.rhs.subs(at), dtype=float) == pytest.approx(0, abs=1e-12)
    rates = sp.Matrix([given.rhs[given.names.index(name)] for name in found.infected])
    rates -= found.new_infections * (1 - 1 / found.value)
    slopes = np.array(rates.jacobian(sp.symbols(found.infected)).subs(at), dtype=float)
    assert np.linalg.eigvals(slopes).real.max() == pytest.approx(0, abs=1e-12)
