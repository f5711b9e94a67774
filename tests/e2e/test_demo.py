"""`preictal demo`, from the built wheel, outside the checkout and with no torch.

It runs to its end once. test_privacy.py covers the fleet that it leaves running for the console.
"""

import os
import re
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from tests.support.waiting import wait_for
from tests.support.wheel import install_wheel


@pytest.fixture(scope="module")
def bin_folder(tmp_path_factory):
    return install_wheel(tmp_path_factory.mktemp("wheel"))


class DemoProcess:
    """A running demo. Its home, working and temporary folders are all one folder, which starts empty."""

    def __init__(self, bin_folder, folder):
        self.home, self._out, self._err = folder / "home", folder / "out", folder / "err"
        self.home.mkdir()
        self.descendants = set()
        env = {
            "PATH": os.defpath,
            "HOME": str(self.home),
            "TMPDIR": str(self.home),
            "TZ": "ABC-3",
            "AWS_PROFILE": "not-to-be-read",
            "AWS_REGION": "eu-north-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = psutil.Popen(
                [bin_folder / "preictal", "demo", "--check"], env=env, cwd=self.home, stdout=out, stderr=err
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def watch_until(self, condition):
        def poll():
            with suppress(psutil.Error):
                self.descendants.update(self.process.children(recursive=True))
            return self.process.poll() is not None or condition()

        wait_for(poll, "the demo", timeout=400)

    def descendant(self, argument):
        """Find the process with this argument, skipping its supervisor, which has the same arguments."""
        for each in self.descendants:
            with suppress(psutil.Error):
                if argument in each.cmdline() and "-I" not in each.cmdline():
                    return each
        return None

    def end(self):
        """Wait for the demo to exit, assert that it left no process or file, and return its exit code."""
        self.watch_until(lambda: False)
        assert len(self.descendants) >= 2
        assert [each.cmdline() for each in self.descendants if is_alive(each)] == []
        assert list(self.home.rglob("*")) == []
        assert "Traceback" not in self.err
        return self.process.wait()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def demo(bin_folder, tmp_path):
    running = DemoProcess(bin_folder, tmp_path)
    yield running
    if running.process.poll() is None:
        running.process.terminate()
        running.process.wait()
    print(running.err, running.out)


def test_the_installed_copy_has_no_torch_and_does_not_reach_the_checkout(bin_folder, tmp_path):
    script = "import importlib.util as u; print(u.find_spec('torch'), u.find_spec('infra').origin)"
    found = subprocess.check_output([bin_folder / "python", "-c", script], cwd=tmp_path, env={}, text=True)
    assert found.startswith(f"None {bin_folder.parent}")


def test_the_check_prints_a_detected_seizure_then_a_warning_from_a_model_that_the_cloud_trained(demo):
    assert demo.end() == 0

    text = " ".join(demo.out.split())
    assert text.index("URGENT: Chiyo may be having a seizure. It began at") < text.index("URGENT: Amara")
    assert int(re.search(r"dated it to within (\d+) s\. It is in Chiyo's diary, unconfirmed", text)[1]) <= 15
    assert re.search(r"\| URGENT: Amara may have a seizure between now and \d\d:\d\d UTC\+03\.", text)
    assert 5 <= int(re.search(r"warned (\d+) minutes before the seizure", text)[1]) <= 70
    assert re.search(r"predicted [34] of 4 seizures.*These figures are simulated", text)
    assert re.search(r"^ \d:\d\d  Training a model in the cloud", demo.err, re.MULTILINE)
    assert "\x1b" not in demo.err + demo.out


def test_ctrl_c_in_the_middle_of_a_training_job_leaves_nothing_even_if_pressed_twice(demo):
    demo.watch_until(lambda: demo.descendant("train.py"))
    demo.process.send_signal(signal.SIGINT)
    demo.watch_until(lambda: "Stopping" in demo.err)
    demo.process.send_signal(signal.SIGINT)

    assert demo.end() == 130
    assert 'Stopping at "Training a model' in demo.err


def test_sigterm_while_it_deploys_leaves_nothing(demo):
    demo.watch_until(lambda: demo.descendant("infra.local.server"))
    demo.process.terminate()

    assert demo.end() == 143


def test_a_failure_names_its_step_and_its_cause_and_leaves_nothing(demo):
    demo.watch_until(lambda: demo.descendant("infra.local.server"))
    demo.descendant("infra.local.server").kill()

    assert demo.end() == 1
    assert re.search(r'failed at "Deploying .*The emulator stopped with code 137', demo.err)
