"""SIGKILL at random moments, and an outbox that is corrupt."""

import json
import random
import re
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field

import pytest

from edge_agent.state_dir import read_status
from functions.store.features import list_objects, read_objects, write_object
from preictal.wire.batches import FeatureBatch
from tests.faults.support.bedside import DEADLINE_S, sounded
from tests.faults.support.launcher import launcher
from tests.faults.support.size import SEED, SIZE
from tests.support.waiting import wait_for


def committed(bedside):
    """The saved state, from a copy, so that recovering the real file is left to the agent."""
    copy = bedside.folder / "copy"
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    for path in bedside.state_dir.glob("outbox.db*"):
        shutil.copy(path, copy)
    with closing(sqlite3.connect(copy / "outbox.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        if not database.execute("PRAGMA user_version").fetchone()[0]:
            return {}
        return {name: json.loads(text) for name, text in database.execute("SELECT name, value FROM state")}


@dataclass
class Lives:
    """One agent after another on the same folder. Each is held to what the former ones saved and said."""

    bedside: object
    launcher: object
    speed: float
    from_s: float = 0
    reached_s: float = 0
    announced: set = field(default_factory=set)
    tally: Counter = field(default_factory=Counter)

    @property
    def command(self):
        return self.bedside.command(self.speed, "--stay", from_s=self.from_s)

    def live(self, seconds, *, from_birth=False, until=None):
        """Kill it `seconds` after it began to replay, or after it was started."""
        log = self.bedside.folder / f"life-{self.tally['kills']}.log"
        owed = self._open_warning()
        with self.launcher.killed_at_the_end(log, *self.command) as pid:
            if not from_birth:
                wait_for(lambda: self._is_running(pid, log, until), f"a restart: see {log}", every=0.01)
            time.sleep(seconds)
        text = log.read_text()
        self.bedside.log += text
        self.tally.update(kills=1, starting=from_birth, warning=owed is not None and not from_birth)
        assert from_birth or owed is None or owed in sounded(text), "An open warning was forgotten."
        news = set(re.findall(r"SEIZURE WARNING (\S+), level (\d)", text))
        assert not news & self.announced, "A warning was forgotten, and raised again."
        assert not re.search("Traceback|damaged|afresh", text)
        self.announced |= news
        bookmark = committed(self.bedside).get("bookmark", {})
        reached_s = bookmark.get("reached_s", 0) + bookmark.get("offset_s", 0)
        assert reached_s >= self.reached_s, "The replay's saved place moved back."
        self.reached_s = reached_s

    def _open_warning(self):
        """The one that a former life announced, if by `predict` it is open where the replay goes on."""
        bedside, known = self.bedside, {warning_id for warning_id, _ in self.announced}
        for warning_id, alarm in zip(bedside.warning_ids, bedside.night.alarms, strict=True):
            ends_s = bedside.start_s + alarm["offset_s"] + alarm["duration_s"]
            if warning_id in known and self.reached_s < ends_s - 120:
                return warning_id
        return None

    def _is_running(self, pid, log, until):
        status = read_status(self.bedside.state_dir)
        return status and status.pid == pid and (until or "Signal:") in log.read_text()


@pytest.fixture(scope="module")
def launch():
    with launcher() as running:
        yield running


def test_an_agent_that_is_killed_again_and_again_loses_nothing(bedside, launch, measured):
    chance = random.Random(SEED)
    lives = Lives(bedside, launch, speed=bedside.night.duration_s / SIZE.kills / 0.4)
    lives.live(0.6)  # with the link up, so that it learns which sets to upload
    while lives.tally["kills"] < SIZE.kills:
        # With the link cut, batches and alarms wait in the outbox for a later life.
        (bedside.link.cut if chance.random() < 0.3 else bedside.link.mend)()
        starting = chance.random() < 0.2
        lives.live(chance.uniform(0, 0.4 if starting else 1.3), from_birth=starting)
    share = (lives.reached_s - bedside.start_s) / bedside.night.duration_s
    bedside.link.mend()
    with bedside.agent(0) as last:
        assert last.wait(DEADLINE_S) == 0
    windows, alerts = bedside.check_cloud()
    measured(
        f"{lives.tally['kills']} kills over {share:.0%} of the night, "
        f"{lives.tally['starting']} while starting; "
        f"{lives.tally['warning']} restarts in a warning; {windows} windows and {alerts} alerts, each once"
    )


@pytest.mark.parametrize("forgets", [False, True], ids=["as it is", "the check can fail"])
def test_a_warning_that_a_kill_interrupts_sounds_again_and_reaches_the_cloud(bedside, launch, forgets):
    first = bedside.night.alarms[0]
    bedside.link.cut()
    lives = Lives(bedside, launch, speed=200, from_s=first["offset_s"] - 300)
    lives.live(0, until="SEIZURE WARNING")
    lives.speed = 1  # too slow for the warning's next extension to make up for forgetting it
    if forgets:
        with closing(sqlite3.connect(bedside.state_dir / "outbox.db")) as database, database:
            database.execute("DELETE FROM state WHERE name = 'alarms'")
        with pytest.raises(AssertionError, match="open warning was forgotten"):
            lives.live(0)
        return
    bedside.link.mend()
    lives.live(0)
    assert lives.tally["warning"] == 1
    with launch.killed_at_the_end(bedside.folder / "last.log", *lives.command):
        bedside.hears("URGENT")


@pytest.mark.parametrize("kept_bytes", SIZE.cases(4096, 0, quick=1))
def test_a_corrupt_outbox_is_set_aside_and_reported_and_monitoring_goes_on(bedside, kept_bytes):
    bedside.link.cut()
    bedside.configure(settings={"drain_s": 0})
    with bedside.agent(0, "--until-s", 1800) as agent:
        assert agent.wait(DEADLINE_S) == 0
    outbox = bedside.state_dir / "outbox.db"
    whole = outbox.read_bytes()
    outbox.write_bytes(damaged := whole[:kept_bytes] + random.Random(SEED).randbytes(len(whole) - kept_bytes))

    bedside.link.mend()
    bedside.configure(settings={"drain_s": DEADLINE_S})
    with bedside.agent(0, from_s=1800) as agent:
        assert agent.wait(DEADLINE_S) == 0
    assert (bedside.state_dir / "outbox.damaged").read_bytes() == damaged
    assert bedside.hears("found its stored data damaged")[0].text.startswith("Fault")
    assert sounded(bedside.log) == bedside.warning_ids
    bedside.check_cloud(from_s=1800)
    # The half hour in the damaged file is gone, which also shows that the comparison can fail.
    with pytest.raises(AssertionError, match="missing or doubled"):
        bedside.check_cloud()


def test_the_comparison_notices_doubled_and_altered_windows_and_a_missing_alert(bedside):
    cloud, night = bedside.stack.cloud, bedside.night
    with bedside.agent(0) as agent:
        assert agent.wait(DEADLINE_S) == 0
    bedside.check_cloud()

    cloud.table.delete(bedside.check_alerts()[0].key())
    with pytest.raises(AssertionError, match="Alerts differ"):
        night.check_alerts(cloud, bedside.patient, bedside.start_s)

    first = next(list_objects(cloud, f"features/{bedside.patient}/"))
    [batch] = read_objects(cloud, [first])
    batch.block.values[0, 0] *= 1.01
    write_object(cloud, bedside.patient, FeatureBatch(batch.header, batch.block))
    with pytest.raises(AssertionError, match="missing or doubled"):
        night.check_features(cloud, bedside.patient, bedside.start_s)

    where = {"Bucket": cloud.settings.bucket, "Key": first.key}
    cloud.s3.delete_object(**where, VersionId=cloud.s3.head_object(**where)["VersionId"])
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        night.check_features(cloud, bedside.patient, bedside.start_s)
