import pytest

from preictal.errors import InputError


def test_a_damaged_certificate_stops_a_replay_but_not_a_live_headset_with_a_model(healthy):
    (healthy.folder / "certificate.pem").write_text("damaged")
    with pytest.raises(InputError, match="certificate or key cannot be used"):
        healthy.run()

    before, _, after = healthy.config.read_text().partition("[source]")
    healthy.config.write_text(before + after[after.index("[model]") :])
    healthy.configure(source={"kind": "brainflow", "board": "synthetic"})
    with healthy.running():
        assert "certificate" in healthy.status(lambda status: status.signal).link_problem
