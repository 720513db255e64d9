"""Histories are read as spreadsheets save them, and a fault is named by its cell."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.formats.policy.history import read_history
from smpsolve.formats.policy.names import matches
from smpsolve.formats.spreadsheet import cell_address
from tests.policies.models import markov_store, stage, store


@pytest.fixture
def read(tmp_path):
    def history(text, problem=None, encoding="utf-8"):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return read_history(tmp_path / "h.csv", problem or store())

    return history


def demands(history):
    return [[value for visit in path for value in visit.values] for path in history.paths]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("path,stage,DEMAND\na,2,4.5\na,3,1200\nb,2,0\nb,3,7\n", "utf-8"),
        ("Path;Stage;demand\r\na;2;4,5\r\n;3;1.200,0\r\n;;\r\nb;3;7\r\n;2;0\r\n", "utf-8-sig"),
        (
            'Demands\n\nscenario\tperiod\tDEM*\t\na\tSTAGE2\t4.5\na\t3.0\t"1,200.0"\nb\t2\t0\nb\t3\t7',
            "utf-16",
        ),
        ("scenario,DEMAND3,DEMAND2\na,1200,4.5\nb,7,0\n", "utf-8"),
        ("path,stage,DEMAND2,DEMAND3\na,1,,\na,2,4.5,\na,3,,1200\nb,2,0\nb,3,,7\n", "utf-8"),
    ],
)
def test_layouts_agree(read, text, encoding):
    history = read(text, encoding=encoding)
    assert (history.names, demands(history)) == (["a", "b"], [[4.5, 1200], [0, 7]])
    assert not history.warnings


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("stage,DEMAND\n2,4\n3,#N/A", 3, "cell B3 ('DEMAND'): '#N/A' is not a number"),
        ("stage,DEMAND\n2,\n3,1", 2, "cell B2 ('DEMAND'): a number is missing"),
        ("stage,DEMAND\n2,inf\n3,1", 2, "cell B2 ('DEMAND'): 'inf' counts as infinite"),
        ('stage,DEMAND\n2,"1,000"', 2, "cell B2 ('DEMAND'): '1,000' is ambiguous"),
        ("stage,DEMAND\n0,1", 2, "cell A2 ('stage'): stages run from 1 to 3, not 0"),
        ("stage,DEMAND\n2,1\n2,1", 3, "already has stage 2, on line 2; add a path column"),
        ("stage,DEMAND\n3,1", None, "path '1' has no row for stage 2"),
        ("stage,DEMNAD\n2,1", 1, "no column gives 'DEMAND2'"),
        ("path,DEMAND\na,1", 1, "cell B1 ('DEMAND'): this is random in several stages"),
        ("stage,DEMAND,DEMAND2\n2,1,3", 2, "cell C2 ('DEMAND2'): an earlier column gives"),
        ("stage,DEMAND\n", None, "no rows"),
        ("1,2\n3,4", None, "no header"),
    ],
)
def test_faults(read, text, line, message):
    with pytest.raises(smpsolve.InputError) as raised:
        read(text)
    assert message in raised.value.message
    assert (raised.value.file[-5:], raised.value.line) == ("h.csv", line)


def test_whatever_is_left_out_is_warned_of(read):
    history = read("stage,date,DEMAND\n1,May,9\n2,June,4")
    assert demands(history) == [[4]]
    for text, warning in zip(("B1", "C2", "ends at stage 2 of 3"), history.warnings, strict=True):
        assert text in warning


def test_markov_states_are_named_or_inferred(read):
    history = read("stage,markov_state,DEMAND\n1,,4.2\n2,LOW,4.9\n3,high,", markov_store())
    assert [(v.markov_state, *v.values) for v in history.paths[0]] == [(1, 4.2), (0, 4.9), (1, 5)]
    assert "nearest outcome" in history.warnings[0]
    with pytest.raises(smpsolve.InputError, match=r"cell B2 .* did you mean 'high'"):
        read("stage,markov_state\n1,hihg", markov_store())


def test_an_outcome_of_two_states_goes_to_the_more_probable(read):
    shared = {"markov_state": [0, 0, 1, 1], "probability": [0.5] * 4}
    problem = smpsolve.build(
        [
            stage(1, 1, [1, 5], transition=[[0.5, 0.5]]),
            stage(2, 1, [1, 3, 3, 5], transition=[[0.9, 0.1], [0.1, 0.9]], **shared),
        ]
    )
    history = read("DEMAND1,DEMAND2\n1,3\n5,3\n5,1", problem)
    assert [[v.markov_state for v in path] for path in history.paths] == [[0, 0], [1, 1], [1, 0]]


def test_a_short_name_never_takes_digits_from_another():
    names = ["R1_03", "R12_03", "R13", "X03:R1_03"]
    assert [matches(name, names) for name in ("r1", "R12", "X:R1", "R1?")] == [[0], [1], [3], [2]]
    assert [cell_address(6, column) for column in (2, 26, 701)] == ["C7", "AA7", "ZZ7"]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(["", "2", "3", "-1", "x", '"', "1e999"]), max_size=4)))
def test_any_table_is_read_or_refused(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(",".join, [["path", "stage", "DEMAND"], *rows])))
    try:
        history = read_history(path, store())
    except smpsolve.InputError as error:
        assert error.file == str(path)
    else:
        assert {value for path in demands(history) for value in path} <= {2, 3, -1}
