"""The panel that shows each device of a run in its socket."""

from collections import Counter

from ...results.device_words import condition_of, remark_on_device
from ...results.doubts import is_in_doubt
from ...results.symbols import with_symbols
from ..selection import Selection
from ..socket_map import CellTiles, KeyedSocketMap
from ..widgets import Panel
from ..wording import describe_life, describe_stress
from .snapshots import Snapshot


class SocketPanel(Panel):
    def __init__(self, selection: Selection) -> None:
        super().__init__("Sockets")
        self._keyed = KeyedSocketMap(selection, self._describe)
        self.map = self._keyed.map
        self.body.addWidget(self._keyed, 1)
        self._run: Snapshot | None = None

    def show_run(self, run: Snapshot) -> None:
        self._run, cells = run, []
        for cell in run.info.cells:
            members = [position for position, device in enumerate(run.devices) if device.cell == cell.name]
            counts = Counter(run.devices[position].state for position in members)
            tally = f"{counts['failed']} of {len(members) - counts['excluded']} failed"
            cells.append(CellTiles(cell.name, describe_stress(cell), tally, members))
        conditions = [condition_of(device, run.progress) for device in run.devices]
        doubted = [position for position, device in enumerate(run.devices) if is_in_doubt(device)]
        self._keyed.show_sockets(cells, [device.name for device in run.devices], conditions, doubted)

    def _describe(self, position: int) -> str:
        assert self._run
        device = self._run.devices[position]
        life, condition = describe_life(device, self._run.cell_of(device)), condition_of(device, self._run.progress)
        lines = [f"{device.name}: {condition}", f"Socket {device.socket}", life and f"Life {life}"]
        return "\n".join(filter(None, [*lines, with_symbols(remark_on_device(device, self._run.cell_of(device)))]))
