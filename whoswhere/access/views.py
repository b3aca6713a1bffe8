"""Which view a caller has."""

from whoswhere.access.account_view import AccountView
from whoswhere.access.agent_view import AgentView
from whoswhere.access.bound_view import BoundView
from whoswhere.db import Session
from whoswhere.db.view import View
from whoswhere.model.viewer import Viewer


def view_for(session: Session, viewer: Viewer) -> View:
    if viewer.account:
        return AccountView(session, viewer.account)
    if viewer.agent_id:
        return AgentView(session, viewer.agent_id)
    return BoundView(session, viewer.person_id) if viewer.person_id else View(session)
