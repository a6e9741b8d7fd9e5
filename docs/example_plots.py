"""Draws each test method's result as its report does, from a rehearsal: python docs/example_plots.py [EXAMPLE...]"""

import os
import re
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import example, rehearse, wearout
from wearout.station import open_run
from wearout.station.report.curve_plots import curve_figures
from wearout.station.report.readings_summary import summarise_readings

DOCS = Path(__file__).parent


def draw(name: str, scratch: Path) -> None:
    rehearse(*example(name), scratch / name)
    with open_run(scratch / name) as run:
        devices = run.devices()
        figure = next(curve_figures(run, devices, summarise_readings(run, devices)))
    if len(figure.axes) > 2:
        for axes in figure.axes[1:]:
            axes.remove()
        figure.axes[0].set_subplotspec(figure.add_gridspec()[0])
    failed = sum(device.state == "failed" for device in devices)
    command = "fit" if failed else "degradation"
    answer = wearout(command, scratch / name).stdout.partition("\nAnswer\n")[2].strip().splitlines()[0]
    title = f"Simulated: {failed} of {len(devices)} devices failed (orange).\nwearout {command}: {answer}"
    figure.suptitle(title, x=0.01, ha="left", fontsize=9, wrap=True)
    figure.set_figheight(2.9)
    path = DOCS / "images" / "results" / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    shown = re.findall(r"images/results/([\w-]+)\.png", (DOCS / "methods.md").read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["WEAROUT_STATE"] = str(Path(folder) / "state")
        for name in sys.argv[1:] or shown:
            draw(name, Path(folder))
