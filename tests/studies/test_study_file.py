import pytest
from support import ROOT

from cosim.errors import InputError
from cosim.studies.sweep import Sweep, load_study
from cosim.studies.traffic import traffic_key

HEAD = 'scenario = "freeway14"\nestimators = ["interp"]\n'


def study_of(tmp_path, text, encoding="utf-8"):
    (file := tmp_path / "study.toml").write_text(text, encoding=encoding)
    return load_study(file)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("vary", ['[vary]\n"probes.share"', "[vary]\nprobes.share", "[vary.probes]\nshare"])
def test_a_key_may_be_written_in_each_of_tomls_ways(tmp_path, vary, encoding):
    study = study_of(tmp_path, f"{HEAD}seeds = [7, 3]\n{vary} = [0, 0.2]", encoding)
    cases = [(number, setup.on_seed(seed)) for number, (seed, setup) in study.cases()]
    assert [(n, s.seed, s.probes.share) for n, s in cases] == [(1, 7, 0), (2, 7, 0.2), (3, 3, 0), (4, 3, 0.2)]


def test_a_key_inside_a_varied_list_applies_to_each_list(tmp_path):
    layouts = '[[{name = "a", position_m = 0}], [{name = "a", position_m = 500}]]'
    study = study_of(tmp_path, f'{HEAD}[set]\n"stations.a.dropout" = 0.5\n[vary]\nstations = {layouts}')
    assert [(s.scenario.stations[0].position_m, s.scenario.stations[0].dropout) for s in study.setups] == [
        (0, 0.5),
        (500, 0.5),
    ]


def test_paths_are_relative_to_the_study(tmp_path, short_freeway):
    study = study_of(tmp_path, 'scenario = "road"\n[vary]\n"sumo.routes" = [["a.xml"], ["b.xml"]]')
    assert study.setups[1].scenario.sumo.routes == [tmp_path / "b.xml"]
    assert study.setups[1].scenario.duration_s == 200


@pytest.mark.parametrize(
    ("key", "values", "simulations"),
    [
        ("probes.share", "[0, 0.1]", 1),
        ("loops.spacing_m", "[0, 500]", 1),
        ("faults", '[[], [{station = "s10", kind = "stuck"}]]', 1),
        ("settings.ekf.exponent", "[2, 3]", 1),
        ("warmup_s", "[0, 60]", 1),
        ("sumo.demand_scale", "[1, 1.1]", 2),
        ("road.segment_length_m", "[250, 500]", 2),
        ("step_s", "[5, 10]", 2),
    ],
)
def test_only_cases_with_the_same_traffic_share_it(tmp_path, key, values, simulations):
    study = study_of(tmp_path, f'{HEAD}[vary]\n"{key}" = {values}')
    assert len({traffic_key(setup.scenario) for setup in study.setups}) == simulations


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = [1]", "scenario: is required"),
        ('scenario = "freeway41"', "did you mean 'freeway14'"),
        ('scenario = "freeway14"\nestimators = ["piufk"]', "did you mean 'piukf'"),
        (HEAD + "seed = [1]", "did you mean 'seeds'"),
        (HEAD + "seeds = []", "seeds: must not be empty"),
        (HEAD + "seeds = [1, 1]", "only once"),
        (HEAD + "seeds = [-1]", "seeds.1"),
        (HEAD + "format = 2", "upgrade cosim"),
        (HEAD + '[vary]\n"probes.shar" = [0]', "did you mean 'share'"),
        (HEAD + '[vary]\n"probes.share" = [0, 5]', "probes.share: must be at most 1"),
        (HEAD + '[vary]\n"probes.share" = 0.1', "must be a list"),
        (HEAD + '[vary]\n"probes.share" = []', "must be a list"),
        (HEAD + '[vary]\n"probes.share" = [0, 0.0]', "twice"),
        (HEAD + '[vary]\n"probes.share" = [0]\nprobes.share = [1]', "stated twice"),
        (HEAD + "[set]\nwarmup_s = 0\n[vary]\nwarmup_s = [1]", r"under \[set\] as well"),
        (HEAD + "[vary]\nseed = [1, 2]", "list them in seeds"),
        (HEAD + "[vary]\nseeds = [1, 2]", "above the first table"),
        (HEAD + '[vary]\n"settings.ekf.exponent" = [2, 3]', "none of the study's estimators"),
        (HEAD + '[vary]\n"settings.interp.nothing" = [2, 3]', "settings.interp.nothing: unknown key"),
        (HEAD + f"seeds = {list(range(1000))}\n[vary]\nwarmup_s = {list(range(101))}", "101,000 cases"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_wrong_study_is_refused_with_its_file_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        Sweep(study_of(tmp_path, text), tmp_path / "out")
    assert str(refusal.value).startswith(str(tmp_path / "study.toml"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("file", sorted((ROOT / "examples" / "studies").glob("*.toml")), ids=lambda file: file.stem)
def test_the_shipped_studies_need_one_simulation_for_each_seed(file):
    study = load_study(file)
    assert len(study.setups) > 1
    assert len({traffic_key(setup.scenario) for setup in study.setups}) == 1
