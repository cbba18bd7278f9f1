"""Draw report-profiles.png, three of the report's figures side by side.

polro demo
python docs/images/report_profiles.py polro-demo/store
"""

import sys
from pathlib import Path

import matplotlib

from polro.report.figures.profiles import mean_profiles, rain_free_scatter
from polro.report.figures.rain import operating_curves
from polro.report.gather import gather, list_sources
from polro.report.style import mark_simulated, new_figure, png_bytes
from polro.store.versioning import open_store

DRAWINGS = {
    "Rain shifts the phase": mean_profiles,
    "Rain-free bias and scatter": rain_free_scatter,
    "Detection of rain": operating_curves,
}

store = open_store(sys.argv[1])
content = gather(store, list_sources(store))
if content.sums is None:
    sys.exit(f"{store.url} has no published profiles")
matplotlib.rcParams.update({"legend.fontsize": 9, "legend.edgecolor": "none"})
figure, all_axes = new_figure(1, len(DRAWINGS), size_in=(11, 3.9))
for axes, (title, draw) in zip(all_axes, DRAWINGS.items(), strict=True):
    draw(axes, content.sums)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
if content.simulated:
    figure.supxlabel("The curves are of simulated occultations; only the diamonds come from PAZ measurements.", size=9)
    mark_simulated(figure)
Path(__file__).with_name("report-profiles.png").write_bytes(png_bytes(figure))
