"""Small JSON problems about a warehouse, and their optima by an LP that uses none of smpsolve."""

import json

import numpy as np
from scipy.optimize import linprog

CAPACITY, START = 6.0, 2.0


def affine(constant=0.0, **coefficients):
    terms = [{"variable": name, "coefficient": value} for name, value in coefficients.items()]
    return {"type": "ScalarAffineFunction", "terms": terms, "constant": constant}


def within(function, kind, **limits):
    if isinstance(function, str):
        function = {"type": "Variable", "name": function}
    return {"function": function, "set": {"type": kind, **limits}}


def warehouse(out="stock_out", fee=0.0, sense="min"):
    """Buy at a random price to meet a random demand, and pay 0.5 a unit and a fee for storage."""
    sign = 1 if sense == "min" else -1
    objective = {
        "type": "ScalarQuadraticFunction",
        "affine_terms": [{"variable": out, "coefficient": 0.5 * sign}],
        "quadratic_terms": [{"variable_1": "price", "variable_2": "buy", "coefficient": sign}],
        "constant": fee * sign,
    }
    balance = affine(stock_in=1, buy=1, demand=-1, **{out: -1})
    return {
        "state_variables": {"stock": {"in": "stock_in", "out": out}},
        "random_variables": ["demand", "price"],
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in ("stock_in", out, "buy", "demand", "price")],
            "objective": {"sense": sense, "function": objective},
            "constraints": [
                within(balance, "EqualTo", value=0) | {"name": "balance"},
                within("buy", "GreaterThan", lower=0),
                within(out, "Interval", lower=0, upper=CAPACITY),
            ],
        },
    }


def node(outcomes, successors=None, subproblem="plain"):
    """``outcomes`` lists the probability, demand and price of each."""
    realizations = [
        {"probability": p, "support": {"demand": demand, "price": price}}
        for p, demand, price in outcomes
    ]
    return {"subproblem": subproblem, "realizations": realizations, "successors": successors or {}}


def graph(first, nodes, sense="min"):
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"stock": START}, "successors": first},
        "nodes": nodes,
        "subproblems": {
            "plain": warehouse(sense=sense),
            "rented": warehouse("kept", 1.5, sense),
        },
    }


def chain():
    later = [(0.25, 1, 2), (0.75, 5, 4)]
    nodes = {"a": node([(1, 3, 1)], {"b": 1}), "b": node(later, {"c": 1}), "c": node(later)}
    return graph({"a": 1}, nodes)


def random_graph(seed):
    """An acyclic graph with discounts, arcs that skip a stage, and nodes that end early."""
    random, nodes = np.random.default_rng(seed), {}

    def arcs(after):
        targets = [f"n{k}" for k in range(after + 1, 6) if k == after + 1 or random.random() < 0.3]
        total = random.choice([1, 1, 0.8])
        return dict(zip(targets, total * random.dirichlet(np.full(len(targets), 5)), strict=True))

    for k in range(6):
        shares = random.dirichlet(np.full(random.integers(1, 3), 5))
        outcomes = [(p, int(random.integers(6)), int(random.integers(1, 6))) for p in shares]
        successors = arcs(k) if k < 2 or (k < 5 and random.random() < 0.7) else {}
        nodes[f"n{k}"] = node(outcomes, successors, str(random.choice(["plain", "rented"])))
    return graph(arcs(-1), nodes, str(random.choice(["min", "max"])))


def optimum(document, alpha=0.0, weight=0.0):
    """The optimum of an acyclic warehouse graph under a nested measure, over the whole tree."""
    bounds, equations, inequalities = [], [], []

    def column(lower=None, upper=None):
        bounds.append((lower, upper))
        return len(bounds) - 1

    def risk(successors, stock):
        """The terms of the risk of what follows."""
        if not successors:
            return {}
        threshold = column()
        terms = {threshold: weight * sum(successors.values())}
        for name, arc in successors.items():
            own = document["nodes"][name]
            for outcome in own["realizations"]:
                support, share = outcome["support"], arc * outcome["probability"]
                value, excess, buy, kept = column(), column(0), column(0), column(0, CAPACITY)
                cost = {buy: support["price"], kept: 0.5} | risk(own["successors"], kept)
                equations.append((cost | {value: -1}, -1.5 * (own["subproblem"] == "rented")))
                equations.append(({stock: 1, buy: 1, kept: -1}, support["demand"]))
                inequalities.append(({value: 1, threshold: -1, excess: -1}, 0))
                terms |= {value: (1 - weight) * share, excess: weight * share / (1 - alpha)}
        return terms

    def dense(terms):
        row = np.zeros(len(bounds))
        row[list(terms)] = list(terms.values())
        return row

    objective = risk(document["root"]["successors"], column(START, START))
    rows = [
        part
        for own in (inequalities, equations)
        for part in ([dense(terms) for terms, _ in own], [limit for _, limit in own])
    ]
    found = linprog(dense(objective), *rows, bounds)
    assert found.success
    sense = document["subproblems"]["plain"]["subproblem"]["objective"]["sense"]
    return found.fun if sense == "min" else -found.fun


def msp_problem(stages):
    """The same warehouse in MSPFormat."""
    variables, constraints = [], []
    for t in range(stages):
        for name, cost, upper in (("buy", "price", "inf"), ("stock", 0.5, CAPACITY)):
            limits = {"lb": [0.0], "ub": [upper], "type": "CONTINUOUS"}
            variables.append({"name": name, "stage": t, "obj": [cost], **limits})
        terms = [("buy", t, 1), ("stock", t, -1)] + [("stock", t - 1, 1)] * (t > 0)
        lhs = [{"name": name, "stage": s, "coefficient": [value]} for name, s, value in terms]
        rhs = ["demand"] if t else [{"ADD": "demand"}, {"ADD": -START}]
        constraints.insert(0, {"name": "", "type": "EQ", "lhs": lhs, "rhs": rhs})
    head = {"version": "MSMLP 1.1", "name": "warehouse", "maximize": False}
    return head | {"variables": variables, "constraints": constraints}


def msp_lattice(stages, rows):
    """Two nodes a stage, and the transition matrix between them."""
    return {
        f"{t}{name}": {
            "stage": t,
            "state": {"demand": demand, "price": price + t % 2},
            "successors": {f"{t + 1}l": row[0], f"{t + 1}h": row[1]} if t + 1 < stages else {},
        }
        for t in range(stages)
        for (name, demand, price), row in zip((("l", 1, 1), ("h", 4, 3)), rows, strict=True)
    }


def as_graph(lattice):
    nodes = {
        name: node([(1, own["state"]["demand"], own["state"]["price"])], own["successors"])
        for name, own in lattice.items()
    }
    first = [name for name, own in lattice.items() if own["stage"] == 0]
    return graph(dict.fromkeys(first, 1 / len(first)), nodes)


def saved(folder, document, name="model.sof.json"):
    (folder / name).write_text(json.dumps(document, indent=1))
    return folder / name


def saved_msp(folder, problem, lattice):
    saved(folder, lattice, "model.lattice.json")
    return saved(folder, problem, "model.problem.json")
