import pytest

from edge_agent.clock import DeviceClock, SystemClocks

NOW_S = 1_800_000_000.0


class Machine(SystemClocks):
    def __init__(self, wall_s, boot="first", ntp=False):
        self.wall, self.uptime, self._boot, self.ntp = wall_s, 20.0, boot, ntp

    def wall_s(self):
        return self.wall

    def uptime_s(self):
        return self.uptime

    def boot(self):
        return self._boot

    def synchronised(self):
        return self.ntp

    def wait(self, seconds):
        self.wall += seconds
        self.uptime += seconds


@pytest.mark.parametrize("step_s", [-NOW_S, -3600, 3600, 1e9])
def test_a_step_of_the_wall_clock_moves_no_time_and_becomes_a_fault_until_it_is_corrected(step_s):
    clock = DeviceClock(machine := Machine(NOW_S), None)
    clock.synchronise(NOW_S)
    machine.wall += step_s
    assert clock.fault() is None
    machine.wait(121)
    assert clock.true_s() == NOW_S + 121
    assert ("ahead" if step_s > 0 else "behind") in clock.fault()
    machine.wall -= step_s
    assert clock.fault() is None


def test_a_boot_in_1970_starts_after_all_earlier_data_and_is_not_trusted():
    before = DeviceClock(Machine(NOW_S), None)
    before.synchronise(NOW_S)
    clock = DeviceClock(machine := Machine(20, boot="second"), before.save())
    clock.use_system_time(even_without_ntp=True)
    assert (clock.now_s(), clock.shift_s) == (NOW_S, None)

    machine.wait(10)
    machine.wall, machine.ntp = NOW_S + 5010, True
    clock.use_system_time(even_without_ntp=False)
    assert (clock.now_s(), clock.shift_s) == (NOW_S + 10, 5000)


def test_a_plausible_clock_is_not_trusted_without_ntp_or_the_broker():
    clock = DeviceClock(Machine(NOW_S), None)
    clock.use_system_time(even_without_ntp=False)
    assert clock.shift_s is None


def test_a_restart_in_the_same_boot_keeps_the_time_whatever_the_wall_clock_did():
    first = DeviceClock(machine := Machine(0), None)
    first.synchronise(NOW_S)
    saved = first.save()
    machine.wait(60)
    machine.wall = NOW_S + 1e6
    assert DeviceClock(machine, saved).true_s() == pytest.approx(NOW_S + 60, abs=1e-3)


def test_drift_is_corrected_by_less_than_a_window_at_a_time():
    clock = DeviceClock(Machine(NOW_S), None)
    clock.synchronise(NOW_S - 1)
    assert clock.shift_s == 0
    clock.synchronise(NOW_S - 30)
    assert -1 < clock.shift_s < 0
