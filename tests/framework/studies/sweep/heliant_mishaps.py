"""A study that runs a case as usual, but for the mishaps that a test arranges."""

import os
import signal
import time
from pathlib import Path

from heliant.studies.study import Study
from heliant.system.processors import cores


class Mishaps(Study):
    def run(self, model, progress):
        heat, folder = model.case.numbers()["thermal.load.heat_w"], Path(os.environ["MISHAPS"])
        with (folder / "calls").open("a") as log:
            print(heat, cores(), file=log)
        if (file := folder / f"die-{heat:g}").exists():
            if file.read_text() == "once":
                file.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        while (folder / f"wait-{heat:g}").exists():
            time.sleep(0.1)
        return model.run()
