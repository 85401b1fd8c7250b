"""The Dataset menu: the project and its labels, adjudication, agreement, the audit and export."""

from functools import partial

from cardiomark.app.datasets import sources
from cardiomark.app.datasets.consensus.decisions import AS_EDITED, MEDIAN
from cardiomark.app.datasets.project import Label, Project
from cardiomark.app.datasets.publication import export_dataset
from cardiomark.app.ui.actions.model import Action, DynamicMenu, MenuEntries, back_and_forth
from cardiomark.app.ui.base_window import BaseWindow
from cardiomark.app.ui.dataset import labelling
from cardiomark.app.ui.dataset.agreement_dialog import AgreementDialog
from cardiomark.app.ui.dataset.comparing import Comparing
from cardiomark.app.ui.dataset.export_dialog import ask_dataset_export
from cardiomark.app.ui.dataset.project_dialog import ProjectDialog
from cardiomark.app.ui.dialogs.choice import ask_choice
from cardiomark.app.ui.dialogs.progress import ProgressDialog
from cardiomark.app.ui.session import Session

_MOST_SIDES_WITH_KEYS = 8


def _sees_others(window: BaseWindow) -> bool:
    return window.dataset.folder is not None and not window.session.blind


def _sees_folder(window: BaseWindow) -> bool:
    return window.worklist.holds(window.session.recording.path) and not window.session.blind


def _edit_project(window: BaseWindow) -> None:
    dataset = window.dataset
    assert dataset.folder is not None
    project = dataset.project or Project(dataset.folder.name)
    with ProjectDialog(window, dataset.folder, project, dataset.starting_points()) as dialog:
        saved = dialog.exec()
    if saved:
        window.reopen()


def _label_action(label: Label) -> Action:
    return Action(
        f"{label.target} label {label.name}",
        f"{label.name} ({label.target})",
        label.key or (),
        lambda window: window.dataset.toggle_label(label),
        lambda window: labelling.applies(window.session, label),
    )


def _choose_label(window: BaseWindow) -> None:
    """By typing its name, for a project with more labels than keys."""
    labels = window.dataset.labels
    repeated = {each.name for each in labels if sum(x.name == each.name for x in labels) > 1}
    named = {f"{x.name} ({x.target})" if x.name in repeated else x.name: x for x in labels}
    question, choices = "Give or take away the label", {name: name for name in named}
    if name := ask_choice(window, question, choices, next(iter(named)), allow_new=False):
        window.dataset.toggle_label(named[name])


def _toggle_all_leads(window: BaseWindow) -> None:
    window.dataset.waves_in_all_leads = not window.dataset.waves_in_all_leads


def _is_adjudicating(window: BaseWindow) -> bool:
    return sources.is_consensus(window.session.review.owner)


def _toggle_adjudication(window: BaseWindow) -> None:
    window.dataset.work_on("" if _is_adjudicating(window) else sources.CONSENSUS)


def _take(choice: int, window: BaseWindow) -> None:
    window.session.shared(Comparing).take(choice)


def _decisions(window: BaseWindow) -> list[Action]:
    if not _is_adjudicating(window):
        return []
    choices = {
        **{
            side: (f"Take reviewer {side + 1}", str(side + 1))
            for side in range(_MOST_SIDES_WITH_KEYS)
        },
        MEDIAN: ("Take the median or majority", "0"),
        AS_EDITED: ("Keep it as edited", "9"),
    }
    return [
        Action(text, text, key, partial(_take, choice)) for choice, (text, key) in choices.items()
    ]


def _reviews(window: BaseWindow) -> list[Action]:
    def choice(text: str, name: str) -> Action:
        return Action(
            f"review of {name}",
            text,
            (),
            lambda w: w.dataset.work_on(name),
            lambda w: w.dataset.assignment.review_of == name,
        )

    dataset = window.dataset
    names = dataset.reviewers() if _sees_others(window) else []
    others = [name for name in names if name != dataset.assignment.person]
    return [choice("Myself", ""), *(choice(name, name) for name in others)]


def _show_agreement(window: BaseWindow) -> None:
    paths = [record.path for record in window.worklist.records]
    AgreementDialog(window, paths, window.dataset.project).open()


def _audit_sets(window: BaseWindow) -> list[Action]:
    def audit(name: str, window: BaseWindow) -> None:
        worklist = window.worklist
        window.show_worklist(True)
        worklist.show_audit(True)
        worklist.audit.start([each.path for each in worklist.shown], name, window.dataset.project)

    names = window.session.recording.annotations if _sees_folder(window) else ()
    return [Action(f"audit {name}", name, (), partial(audit, name)) for name in names]


def _export(window: BaseWindow) -> None:
    dataset, paths = window.dataset, [record.path for record in window.worklist.records]
    assert dataset.folder is not None
    if not window.document.may_close():  # the export reads the saved files
        return
    if chosen := ask_dataset_export(window, dataset.folder, window.preferences.anonymous):
        work = partial(export_dataset, paths, dataset.project, *chosen)
        ProgressDialog(window, window.notices, "Exporting the dataset…").run(work)


def _step_disagreement(session: Session, step: int) -> None:
    session.shared(Comparing).step(step)


def _step_audit(step: int, word: str, key: str) -> Action:
    return Action(
        f"audit place {step}",
        f"{word} place in the audit",
        key,
        lambda w: w.dataset.step_audit(step),
        enabled=lambda w: w.worklist.count() > 1,
    )


MENUS: MenuEntries = {
    "Dataset": [
        Action("project", "Project…", (), _edit_project, enabled=lambda w: w.dataset.folder),
        DynamicMenu(
            "Project labels", lambda w: [*map(_label_action, w.dataset.labels)], "No labels"
        ),
        Action(
            "choose label",
            "Label by name…",
            "Ctrl+L",
            _choose_label,
            enabled=lambda w: w.dataset.labels,
        ),
        Action(
            "label all leads",
            "Label a wave in all leads",
            (),
            _toggle_all_leads,
            lambda w: w.dataset.waves_in_all_leads,
            enabled=lambda w: w.dataset.project,
        ),
        Action(
            "done and next",
            "Done, and next record",
            ("Return", "Enter"),
            lambda w: w.dataset.finish_and_go_on(),
        ),
        None,
        DynamicMenu("Open the reviews of", _reviews),
        Action(
            "adjudicate",
            "Adjudicate",
            (),
            _toggle_adjudication,
            _is_adjudicating,
            enabled=_sees_others,
        ),
        DynamicMenu("Settle the disagreement", _decisions, "Only while adjudicating"),
        *back_and_forth(
            "disagreement",
            "{} disagreement",
            ("Previous", "Next"),
            ("Shift+D", "D"),
            _step_disagreement,
        ),
        Action(
            "agreement", "Agreement among reviewers…", (), _show_agreement, enabled=_sees_folder
        ),
        None,
        DynamicMenu("Audit the annotations", _audit_sets, "Open a folder with annotation files"),
        _step_audit(-1, "Previous", "Ctrl+["),
        _step_audit(1, "Next", "Ctrl+]"),
        None,
        Action("export dataset", "Export the dataset…", (), _export, enabled=_sees_folder),
    ]
}
