"""Finding the three files from one."""

import gzip

import pytest

import smpsolve
from tests.samples import CORE, LADDER, LADDER_TIME, OPTIMUM, STOCH, TIME, stoch

# With a demand of 2 or 8, buying 8 gives 8 - 3 (2 + 8) / 2.
BUSIER, BUSIER_OPTIMUM = STOCH.replace("6", "8"), -7


@pytest.fixture
def folder(tmp_path):
    def folder(**files):
        for name, text in files.items():
            (tmp_path / ".".join(name.rsplit("_", 1))).write_text(text)
        return tmp_path

    return folder


def objective(*paths, **named):
    return smpsolve.solve(smpsolve.read(*paths, **named)).objective


@pytest.mark.parametrize("name", ["p.cor", "p.tim", "p.sto", "p"])
def test_any_one_file_or_the_stem(write, name):
    assert objective(write().with_name(name)) == OPTIMUM


@pytest.mark.parametrize("endings", ["core time stoch", "MPS TIM STOC", "qps Time sce"])
def test_other_extensions_in_any_case(folder, endings):
    names = [f"p_{ending}" for ending in endings.split()]
    place = folder(**dict(zip(names, (CORE, TIME, STOCH), strict=True)))
    assert [objective(path) for path in sorted(place.iterdir())] == [OPTIMUM] * 3


def test_compressed_files(tmp_path):
    for name, text in (("p.cor.gz", CORE), ("p.tim.gz", TIME), ("p.sto.gz", STOCH)):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()))
    assert objective(tmp_path / "p.cor.gz") == objective(tmp_path / "p") == OPTIMUM


def test_a_list_file(folder):
    place = folder(a_x=CORE, b_y=TIME, c_z=STOCH, all_smps="* note\na.x\nb.y\n\nc.z")
    assert objective(place / "all.smps") == OPTIMUM
    with pytest.raises(smpsolve.InputError, match=r"smps:2: the listed file"):
        smpsolve.read(folder(bad_smps="a.x\nnone\nc.z") / "bad.smps")


def test_the_longest_common_stem_wins(folder):
    place = folder(n_cor=CORE, n_tim="junk", n2_tim=TIME, n2a_sto=STOCH, n2b_sto=BUSIER)
    assert (objective(place / "n2a.sto"), objective(place / "n2b.sto")) == (OPTIMUM, BUSIER_OPTIMUM)


def test_contents_decide_where_names_do_not(folder):
    place = folder(a_cor=LADDER, a_tim=LADDER_TIME, b_cor=CORE, b_tim=TIME, other_sto=BUSIER)
    assert objective(place / "other.sto") == objective(place / "b.cor") == BUSIER_OPTIMUM


def test_several_that_fit_are_listed(folder):
    place = folder(n_cor=CORE, n_tim=TIME, n1_sto=STOCH, n2_sto=BUSIER)
    with pytest.raises(smpsolve.InputError, match=r"n1\.sto, n2\.sto; choose one with --stoch"):
        smpsolve.read(place / "n.cor")
    assert objective(place / "n.cor", stoch=place / "n2.sto") == BUSIER_OPTIMUM


def test_without_a_stoch_file_the_problem_is_deterministic(folder):
    place = folder(n_cor=CORE, n_tim=TIME, l_cor=LADDER, l_tim=LADDER_TIME, l_sto=stoch())
    result = smpsolve.solve(smpsolve.read(place / "n.cor"))
    assert (result.objective, "deterministic" in result.warnings[0]) == (4 - 12, True)


def test_a_lone_mps_file_is_one_stage(folder):
    problem = smpsolve.read(folder(n_mps=CORE, other_tim=TIME) / "n.mps")
    assert (problem.stages, problem.warnings) == (1, ())


@pytest.mark.parametrize(
    ("files", "name", "cause"),
    [
        ({"n_cor": CORE, "n_sto": STOCH}, "n.cor", "no time file"),
        ({"n_tim": TIME, "n_sto": STOCH}, "n.sto", "no core file"),
        ({"news_cor": CORE}, "nwes.cor", "no such file; did you mean 'news.cor'"),
        ({"news_cor": CORE}, "nwes", r"tried nwes\.smps, nwes\.sto, .*nwes\.cor, .*mean 'news'"),
        ({"news_cor": CORE}, ".", "folder"),
    ],
)
def test_missing_files(folder, files, name, cause):
    with pytest.raises(smpsolve.InputError, match=cause):
        smpsolve.read(folder(**files) / name)
