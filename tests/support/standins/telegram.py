"""Telegram's Bot API."""

import asyncio

from tests.support.standins.web import StandIn

BOT = {"id": 99, "is_bot": True, "first_name": "Bot", "username": "a_bot"}


def refusal(status, description, **parameters):
    return status, {"ok": False, "error_code": status, "description": description, "parameters": parameters}


class Telegram(StandIn):
    TOKEN = "99:token-for-tests"
    BAD_TOKEN = refusal(401, "Unauthorized")

    def __init__(self):
        super().__init__()
        self.chats = {}
        """Each is a chat, or a refusal."""
        self.statuses = {}
        """By user id, in every chat."""
        self.webhook, self.updates = "", []

    def is_authorised(self, request):
        return request.url.path.startswith(f"/bot{self.TOKEN}/")

    def answer(self, path, given):
        chat = self.chats.get(str(given.get("chat_id")), refusal(400, "Bad Request: chat not found"))
        match path.rpartition("/")[2]:
            case "getMe":
                result = BOT
            case "getWebhookInfo":
                result = {"url": self.webhook}
            case "getUpdates":
                return self._updates(int(given.get("offset", 0)))
            case "sendMessage":
                result = {"message_id": 1, "date": 1, "chat": {"id": int(given["chat_id"]), "type": "private"}}
            case _ if isinstance(chat, tuple):
                return chat
            case "getChat":
                result = chat
            case "getChatMember":
                result = self._member(given["user_id"])
            case "getChatAdministrators":
                result = [self._member(user) for user, status in self.statuses.items() if status == "administrator"]
        return {"ok": True, "result": result}

    async def _updates(self, offset):
        await asyncio.sleep(0.05)
        return {"ok": True, "result": [each for each in self.updates if each["update_id"] >= offset]}

    def _member(self, user_id):
        user = BOT if user_id == BOT["id"] else {"id": user_id, "is_bot": False, "first_name": f"User {user_id}"}
        return {"user": user, "status": self.statuses.get(user_id, "member")}
