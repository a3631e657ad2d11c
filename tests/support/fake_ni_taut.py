"""`taut` on the fake chassis. When a task is closed, what the shaker's output has played is saved as played.npy."""

import nidaqmx.utils
import numpy as np
from support.fake_ni import Chassis
from taut.tools.cli.app import main

OUTPUT = "Mod2/ao0"


class SavingChassis(Chassis):
    def clear_task(self, task):
        super().clear_task(task)
        if task.written:
            np.save("played.npy", self.history(OUTPUT))


chassis = SavingChassis()
chassis.wires["Dev1/ai0"] = OUTPUT
nidaqmx.utils._select_interpreter = lambda *_: chassis.interpreter
main()
