import itertools
import json
import signal
import time
from concurrent.futures import ProcessPoolExecutor

import bmocz_fast as bm
import numpy as np
import pandas
import pytest
from helpers import FIXTURES, counts, fixed, start_python
from matplotlib.colors import to_rgb
from scipy import optimize

CHANNELS = ["awgn", bm.Rayleigh((1, 1)), bm.Rayleigh((9, 1))]
OVER = {"K": [4, 6, 8], "channel": CHANNELS, "decoder": ["dizet", "ml"]}


def link(K, **parts):
    return {"c": K, **parts}


@pytest.fixture(scope="module")
def study():
    return bm.simulate_grid(link, [0, 6, 30, 40], over=OVER, target_errors=50, max_blocks=5000)


def test_each_result_is_its_sweep_alone(study):
    for (count, channel, decoder), result in zip(
        itertools.product(*OVER.values()), study.results, strict=True
    ):
        options = {"channel": channel, "decoder": decoder, "target_errors": 50, "max_blocks": 5000}
        assert counts(result) == counts(bm.simulate_ber(count, [0, 6, 30, 40], **options))
    table = study.to_dict()
    assert table["K"] == np.repeat([4, 6, 8], 24).tolist()
    assert table["bler"] == [rate for result in study.results for rate in result.bler]


def test_eighteen_curves_differ_even_in_grey_and_the_legend_covers_none(study):
    axes = study.plot(linewidth=3)
    lines, labels = axes.get_legend_handles_labels()
    greys = [round(np.dot(to_rgb(line.get_color()), [0.3, 0.59, 0.11]) * 8) for line in lines]
    looks = {
        (grey, line.get_marker(), line.get_linestyle())
        for grey, line in zip(greys, lines, strict=True)
    }
    assert len(looks) == len(set(labels)) == 18
    assert {line.get_linewidth() for line in lines} == {3}
    axes.figure.canvas.draw()
    box = axes.get_legend().get_window_extent()
    assert not box.overlaps(axes.bbox)
    assert box.x1 <= axes.figure.bbox.x1


def test_two_points_without_errors_are_one_arrow(study):
    result = study.results[0]
    assert result.block_errors[2:].tolist() == [0, 0]
    _, arrow, exact = bm.plot_results([result]).lines
    assert (arrow.get_xdata().tolist(), max(exact.get_xdata())) == ([30], 6)


def test_a_legend_names_only_what_differs_and_all_of_that():
    axes = bm.plot_results([fixed(4, 0, 100, channel=channel) for channel in CHANNELS[1:]])
    labels = axes.get_legend_handles_labels()[1]
    assert labels == [
        "Rayleigh, 2 taps, profile (0.5, 0.5)",
        "Rayleigh, 2 taps, profile (0.9, 0.1)",
    ]
    assert "K = 4" in axes.get_title()


def test_any_parameter_is_an_axis(study):
    line = study.plot(x="K", metric="bler").lines[0]
    assert line.get_xydata().tolist() == [
        [K, it.bler[0]] for K, it in zip(OVER["K"], study.results[::6], strict=True)
    ]
    assert list(study.plot(x="decoder").lines[0].get_xdata()) == ["dizet", "ml"]
    with pytest.raises(ValueError, match="x must be one of"):
        study.plot(x="radius")


def test_tables_fit_a_terminal_and_a_notebook(study):
    huge = fixed(
        7,
        [-12.25, 17],
        10**7,
        channel=[bm.Amplifier(3), bm.PhaseNoise(0.01), bm.Rician(100, (2, 1))],
    )
    for shown in (study, huge, fixed(7, [3, 20], 100, sampling="plain")):
        assert max(map(len, repr(shown).splitlines())) <= 80
        assert "<table" in shown._repr_html_()


def test_files(study, tmp_path):
    study.save(tmp_path / "study.json")
    assert bm.load_study(tmp_path / "study.json") == study
    stored = bm.load_study(FIXTURES / "study-1.json")
    assert stored.parameters[-1] == {"c": 8, "decoder": "ml"}
    assert stored.results[-1].blocks.tolist() == [1000]
    document = json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(
        json.dumps(document | {"results": document["results"][1:]})
    )
    with pytest.raises(ValueError, match="do not match"):
        bm.load_study(tmp_path / "study.json")


def test_sorting_the_keys_of_a_study_changes_no_parameters(tmp_path):
    path, over = tmp_path / "study.json", {"decoder": ["dizet", "ml"], "c": [4, 8]}
    study = bm.simulate_grid(dict, 0, over=over, max_blocks=16)
    study.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    assert bm.load_study(path).parameters == study.parameters


def test_a_rerun_does_only_the_new_work(tmp_path):
    calls = []

    def counted(gain):
        def stage(samples, *_):
            calls.append((gain, len(samples)))
            return gain * samples

        return {"c": 4, "channel": [stage, "awgn"]}

    options = {"target_errors": None, "max_blocks": 50_000, "checkpoint": tmp_path / "grid"}
    first = bm.simulate_grid(counted, 5, over={"gain": [1, 2]}, **options)
    calls.clear()
    second = bm.simulate_grid(counted, 5, over={"gain": [0.5, 1, 2]}, **options)
    assert list(map(counts, second.results[1:])) == list(map(counts, first.results))
    work = {gain: sum(size for own, size in calls if own == gain) for gain in (0.5, 1, 2)}
    assert work[0.5] > 50_000 > 5000 > work[1] + work[2]


def test_a_killed_grid_resumes_on_processes(tmp_path):
    call = "bm.simulate_grid(dict, [2, 4], over={'c': [16, 24, 32]}, "
    call += "target_errors=None, max_blocks=2e6"
    with start_python(
        f"import bmocz_fast as bm; {call}, checkpoint='.', threads=1)", cwd=tmp_path
    ) as process:
        while process.poll() is None and not any(
            bm.load_result(it).blocks.any() for it in tmp_path.glob("*.json")
        ):
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    with ProcessPoolExecutor(2) as pool:
        resumed = eval(
            f"{call}, checkpoint=tmp_path, executor=pool)",
            {"bm": bm, "tmp_path": tmp_path, "pool": pool},
        )
    assert list(map(counts, resumed.results)) == [
        counts(fixed(c, [2, 4], 2e6)) for c in (16, 24, 32)
    ]


def test_all_links_are_checked_before_any_runs(tmp_path):
    with pytest.raises(ValueError, match=r"c = 32, ml.*up to 20"):
        bm.simulate_grid(
            dict, 0, over={"c": [4, 32], "decoder": ["ml"]}, checkpoint=tmp_path / "grid"
        )
    assert not list(tmp_path.iterdir())
    with pytest.raises(TypeError, match="dictionary with c"):
        bm.simulate_grid(dict, 0, over={"K": [4]})


def test_the_command_line(run):
    run(
        "simulate -K 4,8 --channel awgn,rayleigh --profile 2,1 --modem bmocz,dpsk --ebn0 3 -o "
        "a.json --plot a.png"
    )
    found = bm.load_study("a.json")
    assert len(found) == 8
    assert counts(found.results[-2]) in [
        counts(bm.simulate_ber(bm.Dpsk(8), 3)),
        counts(bm.simulate_ber(8, 3, channel=bm.Rayleigh((2, 1)))),
    ]
    run("plot a.json --x K -o b.png")
    assert "bch:8,4" in run("simulate -K 4 --code bch:8,4,bch:16,7 --ebn0 0 --checkpoint folder")
    run("simulate -K 4,8 --effort 2 --ebn0 0", error="--effort does not apply")
    run("simulate -K 4,8 --ebn0 0 -o a.mat", error="JSON")


def test_the_title_names_what_the_channels_share_and_slips_are_named():
    def link(antennas):
        return {"c": 4, "channel": bm.Rayleigh((2, 1), antennas=antennas)}

    study = bm.simulate_grid(link, 0, over={"antennas": [1, 2]}, max_blocks=16)
    assert study.plot().get_title().endswith("Rayleigh, 2 taps")
    with pytest.raises(TypeError, match="savefig"):
        study.plot("figure.png")
    with pytest.raises(TypeError, match="study's"):
        bm.plot_results(study)


ONCE = {"target_errors": None, "max_blocks": 600}


@pytest.mark.parametrize(
    "profiles",
    [
        [np.array([1, 0.5]), np.array([1, 0.500000000001]), np.array([1.0, 2, 3])],
        np.array([[1, 0.5], [1, 0.50001]]),
        [pandas.Series([1, 2]), pandas.Series([2, 1])],
    ],
)
def test_arrays_are_values_and_stay_apart(tmp_path, profiles):
    def link(profile):
        return {"c": 4, "channel": [lambda x, *_: x * np.sum(profile), bm.Rayleigh(profile)]}

    study = bm.simulate_grid(link, 3, over={"profile": profiles}, checkpoint=tmp_path / "c", **ONCE)
    assert len({it["profile"] for it in study.parameters}) == len(profiles)
    for profile, result in zip(profiles, study.results, strict=True):
        assert counts(result) == counts(bm.simulate_ber(ebn0_db=3, **link(profile), **ONCE))
    study.save(tmp_path / "study.json")
    assert bm.load_study(tmp_path / "study.json") == study


def test_scalars_of_any_type_are_values():
    def link(gain):
        return {"c": 4, "channel": [lambda x, *_: x * np.sum(gain), "awgn"]}

    study = bm.simulate_grid(link, 3, over={"gain": [np.array(1.0), 1j, 2]}, **ONCE)
    assert [it["gain"] for it in study.parameters] == [1, "1j", 2]


def test_a_link_may_set_its_label_and_its_sweep():
    def link(seed):
        return {"c": 4, "label": f"run {seed}", "seed": seed, "max_blocks": 100 * seed}

    study = bm.simulate_grid(link, 3, over={"seed": [1, 2]}, target_errors=None)
    assert [counts(it) for it in study.results] == [
        counts(fixed(4, 3, 100 * seed, seed=seed)) for seed in (1, 2)
    ]
    assert [it.label for it in study.results] == ["run 1", "run 2"]
    assert study.plot().get_legend_handles_labels()[1] == ["run 1", "run 2"]
    assert "run 2" in repr(study)


def test_what_a_parameter_changes_besides_is_named(run):
    printed = run("simulate -K 7 --decoder compact,ml --ebn0 0,1 --cfo 0,0.1 -o study.json")
    study = bm.load_study("study.json")
    legends = (study.plot(x=x).get_legend_handles_labels()[1] for x in ("ebn0_db", "cfo"))
    for text in (printed, study._repr_html_()):
        assert "R = 1.1974" in text
        assert "R = 1.4498" in text
    for text in map(str, legends):
        assert "Huffman λ = 0.5" in text
        assert "Huffman λ = 1.27" in text
    assert "R =" not in run("simulate -K 4,7 --decoder dizet,ml --ebn0 0")
    schemes = {"old": {"c": 4}, "new": {"c": 4, "decoder": "ml", "channel": "rayleigh"}}
    study = bm.simulate_grid(lambda scheme: schemes[scheme], 0, over={"scheme": list(schemes)})
    assert study.plot().get_legend_handles_labels()[1] == ["old, DiZeT, AWGN", "new, ML, Rayleigh"]


def test_a_legend_names_the_values_in_which_functions_differ():
    def link(gain):
        return [lambda x, *_: gain * x, "awgn"]

    axes = bm.plot_results([fixed(4, 0, 100, channel=link(gain)) for gain in (0.5, 2)])
    assert axes.get_legend_handles_labels()[1] == ["gain = 0.5", "gain = 2"]
    assert "closed form" in fixed(4, 0, 100).plot(theory=True).get_legend_handles_labels()[1]


def test_the_search_for_a_radius_takes_the_options_of_a_sweep(tmp_path):
    link = {"bler": 0.1, "waveform": bm.Ofdm(8), "seed": 5}
    found = bm.best_constellation(4, threads=1, checkpoint=tmp_path / "a", **link)
    with ProcessPoolExecutor(2) as pool:
        for folder in "ab":
            assert (
                bm.best_constellation(4, executor=pool, checkpoint=tmp_path / folder, **link)
                == found
            )
    assert bm.load_result(tmp_path / "b" / "trial-1.json").link["waveform"]["fft_size"] == 8
    radii = np.linspace(1.3, 1.8, 51)
    rare = bm.best_constellation(4, ber=1e-9, sampling="importance").radii[0]
    needed = [
        optimize.brentq(lambda x, c=c: np.log(bm.theory.dizet_ber(c, x) / 1e-9), 10, 22)
        for c in (bm.Constellation.huffman(4, radius=radius) for radius in radii)
    ]
    assert abs(rare - radii[np.argmin(needed)]) < 0.03
