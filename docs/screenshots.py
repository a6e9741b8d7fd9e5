"""Takes the pictures in docs/images from the real window, on rehearsed examples: python docs/screenshots.py"""

import os
import sys
import tempfile
import threading
from pathlib import Path

from PIL import Image
from PySide6.QtWidgets import QProgressBar

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
os.environ["QT_QPA_PLATFORM"] = "offscreen"

from support import example, rehearse
from wearout.config.starters import write_example
from wearout.station.gui.app import make_application, settle
from wearout.station.gui.settings import Settings
from wearout.station.gui.theme import LIGHT, apply_theme
from wearout.station.gui.window import Window
from window_support import drag, move_mouse, pixel_of, type_in, until

IMAGES = Path(__file__).parent / "images"


def save(window: Window, name: str) -> None:
    until(lambda: not window.busy)
    settle(window)
    path = IMAGES / f"{name}.png"
    window.grab().save(str(path))
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def watching(window: Window, home: Path) -> None:
    """The demo, slowed to real time once its last cell has begun to fail."""
    slowed, taken = threading.Event(), threading.Event()

    def prepare(session, simulated):
        def pace():
            if sum(device.fate.state == "failed" for device in session.devices) >= 37:
                slowed.set()
            hours_a_second = 500 if session.rack.clock.now() < 1600 * 3600 else 40
            session.speed = float("inf") if taken.is_set() else 1.0 if slowed.is_set() else hours_a_second * 3600

        session.duties.append(pace)

    runner = threading.Thread(target=rehearse, args=(*example("demo"), home / "lot-42", prepare))
    runner.start()
    try:
        until(slowed.is_set)
        window.show_run(home / "lot-42")
        until(lambda: window.watch.banner.likely.isVisible() and len(window.watch.life.chart.cells) == 3)
        save(window, "window")
    finally:
        taken.set()
        runner.join()


def setting_up(window: Window, home: Path) -> None:
    folder = home / "wearout" / "oven"
    write_example("oven", folder)
    window.open_setup(folder / "plan.toml", folder / "bench.toml")
    window.setup.go_to(window.setup.drafts[0], ("cells", 0))
    type_in(window.setup.form.editors["compliance"], "200 mA")
    save(window, "set-up")


def afterwards(window: Window, home: Path) -> None:
    rehearse(*example("electromigration"), home / "lines")
    window.switch_theme()
    window.show_run(home / "lines")
    settle(window)
    chart = window.watch.traces.chart
    drag(chart, pixel_of(chart, 4e5, 0.2), pixel_of(chart, 4e5, 0.1))
    move_mouse(chart, pixel_of(chart, 6e5, 0.13))
    save(window, "afterwards")


def analysing(window: Window, home: Path) -> None:
    write_example("zvei", home / "oxide")
    window.analyse([home / "oxide" / "lives.csv"])
    settle(window)
    form = window.analysis.form
    form.stresses["voltage_v"].law.setCurrentText("Exponential")
    form.stresses["voltage_v"].use.setText("3 V")
    form.editors["fraction"].setText("100 ppm")
    form.editors["require"].setText("5 y")
    form.kept["voltage_v=6"].click()
    settle(window)
    until(lambda: not window.analysis.findChild(QProgressBar).isVisible())
    save(window, "analysis")


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    apply_theme(make_application(Settings(persistent=False)), LIGHT)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        home = Path(scratch).resolve()
        os.environ.update(HOME=str(home), USERPROFILE=str(home), WEAROUT_STATE=str(home / "state"))
        for scene in (watching, setting_up, analysing, afterwards):
            window = Window(Settings(persistent=False))
            window.show()
            scene(window, home)
            window.close_anyway()


if __name__ == "__main__":
    main()
