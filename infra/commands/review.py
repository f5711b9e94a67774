"""`preictal review`: label the episodes that active learning selects."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from infra.commands.common.display import (
    CursorOption,
    LimitOption,
    PatientId,
    note_next_page,
    print_page_json,
)
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time, patient_zone
from infra.commands.diary import print_entries
from preictal.terminal import JsonFlag, note, print_json, print_table, say

if TYPE_CHECKING:
    from functions.operations.review import EpisodeView

app = operator_app("Label the episodes of EEG that a patient's model is unsure of.")

EpisodeId = Annotated[str, typer.Argument(metavar="EPISODE", help="The episode's id.")]

_BARS = "▁▂▃▄▅▆▇█"


@app.command("list")
def list_(
    patient: PatientId,
    with_answered: Annotated[bool, typer.Option("--all", help="Include those already labelled.")] = False,
    limit: LimitOption = 50,
    cursor: CursorOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the episodes that await a label, newest first."""
    from functions.operations import review

    query = review.EpisodeQuery(with_answered=with_answered, limit=limit, cursor=cursor)
    page = review.list_episodes(current_cloud(), current_actor(), patient, query)
    if as_json:
        return print_page_json("episodes", page)
    _print_episodes(page.items, patient)
    return note_next_page(page)


@app.command()
def show(patient: PatientId, episode: EpisodeId, as_json: JsonFlag = False) -> None:
    """Show an episode, its risk and nearby diary entries. To see its EEG, use the console."""
    from functions.operations import review

    detail = review.show_episode(current_cloud(), current_actor(), patient, episode)
    if as_json:
        return print_json(detail.model_dump())
    _print_episodes([detail], patient)
    zone = patient_zone(patient)
    if detail.risks:
        risks = detail.risks[:: len(detail.risks) // 80 + 1]
        say(f"\nRisk from {format_time(detail.times_s[0], zone)} to {format_time(detail.times_s[-1], zone)}:")
        say("".join(" " if risk is None else _BARS[min(7, int(risk * 8))] for risk in risks) + "\n")
    return print_entries(detail.diary, zone) if detail.diary else say("The diary has nothing near it.")


@app.command()
def answer(
    patient: PatientId,
    episode: EpisodeId,
    label: Annotated[
        Literal["preictal", "interictal", "seizure", "artifact", "unsure"],
        typer.Argument(help="What the EEG shows."),
    ],
    as_json: JsonFlag = False,
) -> None:
    """Label an episode, or change its label."""
    from functions.operations import review

    view = review.answer_episode(
        current_cloud(), current_actor(), patient, episode, review.Label(answer=label)
    )
    if label == "seizure":
        note(
            f"To train on it, give its onset: preictal diary confirm {patient} review-{view.id} --onset WHEN"
        )
    return print_json(view.model_dump()) if as_json else _print_episodes([view], patient)


@app.command("request-clip")
def request_clip(patient: PatientId, episode: EpisodeId, as_json: JsonFlag = False) -> None:
    """Ask the device again for an episode's raw EEG."""
    from functions.operations import review

    view = review.request_clip(current_cloud(), current_actor(), patient, episode)
    return print_json(view.model_dump()) if as_json else _print_episodes([view], patient)


def _print_episodes(episodes: "list[EpisodeView]", patient: str) -> None:
    zone = patient_zone(patient)
    print_table(
        ("Episode", "Start", "Seconds", "Confidence", "Clip", "Answer"),
        (
            (
                each.id,
                format_time(each.start_s, zone),
                round(each.end_s - each.start_s),
                f"{each.confidence:.2f}",
                f"{each.clip} {each.clip_reason}".strip(),
                each.answer,
            )
            for each in episodes
        ),
    )
