"""Tells a study of an older format what its problem file and its fingerprints prove together."""

from pathlib import Path

from mrbh_adapters.problem_file import ProblemFile
from mrbh_asktell import InputError
from mrbh_asktell.adapting import AskTell, OlderRuns


class Upgrade:
    """Where the simulator is not as it was, nothing is proved, and nothing is done."""

    def __init__(self, study: AskTell, wanted: ProblemFile, here: Path, path: Path) -> None:
        self._older = OlderRuns(study)
        self._same_cases: dict[str, str] = {}  # by the old fingerprints, what each is today
        self._same_simulator: dict[str, tuple[str, ...]] = {}  # and what it received
        if self._older.fingerprints and isinstance(wanted.simulator, dict):
            self._compare(wanted, here, path)

    def before_the_edits(self) -> None:
        for fingerprint, received in self._same_simulator.items():
            self._older.note_received(fingerprint, received)

    def after_the_edits(self) -> int:
        """Returns how many trials now have the names of their cases."""
        return sum(self._older.name_cases(old, now) for old, now in self._same_cases.items())

    def _compare(self, wanted: ProblemFile, here: Path, path: Path) -> None:
        from mrbh_adapters.simulator.fingerprint import fingerprint_of, without_cases
        from mrbh_adapters.simulator.received import received_by
        from mrbh_adapters.simulator.settings import SimulatorSettings
        from mrbh_adapters.simulator.setup import Setup

        try:
            settings = SimulatorSettings(**wanted.simulator | {"cases": wanted.problem.cases})
            setup = Setup.checked(settings, wanted.problem, here, path)
            today = fingerprint_of(setup)
        except (InputError, OSError):  # `run` says what is wrong with it
            return
        for old in self._older.fingerprints:
            now = without_cases(old, setup)
            if now and settings.cases:
                self._same_cases[old] = now
            if now == today:
                self._same_simulator[old] = received_by(setup)
