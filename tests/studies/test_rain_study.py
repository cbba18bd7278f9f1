import pandas as pd
import pytest
from matplotlib.image import imread

from polro_cli.studies import rain


def test_the_study_writes_the_six_figures_and_sets_the_paper_beside_them(tmp_path, capsys):
    rain(str(tmp_path / "new"))
    figures = [imread(tmp_path / f"new/rain-figure-{number}.png") for number in range(1, 7)]
    assert len({figure.tobytes() for figure in figures}) == 6

    heaviest = pd.read_csv(tmp_path / "new/rain-curves.csv", index_col=0).loc[150]
    assert heaviest["figure 1: L1 (mm)"] == pytest.approx(20 * 1.534, rel=0.003)
    assert heaviest["figure 2: exponential (mm)"] == pytest.approx(20 * 1.373, rel=0.003)
    assert heaviest["figure 3: 40 km (mm)"] == pytest.approx(40 * 1.534, rel=0.003)
    assert heaviest["figure 4: 15 degrees (mm)"] == pytest.approx(20 * 1.534 * 0.863, rel=0.003)

    table = pd.read_csv(tmp_path / "new/rain-comparison.csv", index_col=0)
    assert table.loc["Fig. 5: 30 C against 0 C at 150 mm/h", "polro"].startswith("lower")
    least, _, most, _ = table.loc["Cotton-Mouton, 10 degrees from the horizon", "polro"].split()
    assert float(least) < 0.0092 < float(most) < 0.02
    assert "1.06 mm" in capsys.readouterr().out
