"""Answering for a delegation whose route requires approval."""

from whoswhere.access import approvals, decisions
from whoswhere.access.approvals import Approver
from whoswhere.access.decisions import Setting
from whoswhere.access.grants import EVERYTHING
from whoswhere.agents import queue, runs
from whoswhere.agents.runs import Run
from whoswhere.db import Database, Session, Transaction
from whoswhere.db.view import View
from whoswhere.logs import audit
from whoswhere.logs.audit import Action, Draft
from whoswhere.model import times
from whoswhere.model.errors import ErrorCode, Refusal
from whoswhere.model.senders import IdentityRef
from whoswhere.model.viewer import OPERATOR, Viewer
from whoswhere.model.work import RunStatus
from whoswhere.people import identities


async def decide(
    db: Database, viewer: Viewer, run_id: str, approve: bool, by: IdentityRef | None, max_hops: int
) -> Run:
    """`by` is whoever gave the answer, who must be one of the approvers."""

    async def work(tx: Transaction, draft: Draft) -> Run:
        run = await runs.require(tx, viewer, run_id, "run")
        draft.resource, draft.reason = run.id, "approved" if approve else "refused"
        if by:
            setting = await decisions.setting_of(tx, run.target_node, None)
            decider = await identities.find(View(tx), setting.sender(by) if setting else by)
            if not (decider and await approvals.as_an_approver(tx, decider.person_id, _scopes(run, setting))):
                raise Refusal(ErrorCode.NOT_ALLOWED, "They are not one of this run's approvers.", "by")
            draft.reason = f"{draft.reason} by {decider.id}"
        if run.status != RunStatus.WAITING_FOR_APPROVAL or (run.wake_at or 0) <= times.now():
            raise Refusal(ErrorCode.CONFLICT, "This run is not waiting for approval.", "run")
        if approve:
            parent = await runs.require(tx, OPERATOR, run.parent_id or "", "run")
            await runs.may_hand_on(tx, parent, run.agent_id, max_hops, "run")  # its route may have closed since
            await queue.release(tx, run)
        else:
            await queue.end(tx, run, RunStatus.CANCELED, "Its approval was refused.")
        return run

    return await audit.perform(db, viewer.actor, Action.APPROVE_RUN, work)


async def approvers(session: Session, run: Run, view: View) -> list[Approver]:
    if run.status != RunStatus.WAITING_FOR_APPROVAL:
        return []
    setting = await decisions.setting_of(session, run.target_node, None)
    return await approvals.approvers_over(session, _scopes(run, setting), setting.container if setting else None, view)


def _scopes(run: Run, setting: Setting | None) -> set[str]:
    """Its place, and the two agents."""
    return {EVERYTHING, run.agent_id, *run.chain.split()[-1:], *(setting.scopes if setting else ())}
