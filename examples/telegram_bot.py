"""A Telegram bot, on aiogram, that answers only those who are let in. A newcomer sends /start with an invite code.

WHOSWHERE_URL=http://127.0.0.1:8000 WHOSWHERE_TOKEN=... BOT_TOKEN=... python examples/telegram_bot.py
"""

import os

import httpx
from aiogram import Bot, Dispatcher
from aiogram.client.session.aiohttp import AiohttpSession
from aiogram.client.telegram import TelegramAPIServer
from aiogram.types import Message, Update

# All that whoswhere needs.
RECEIVE = "mutation ($it: PlatformPayload!) { it: receive(payload: $it) { isDuplicate access { decision } } }"
REDEEM = "mutation ($of: IdentityRef!, $code: String!) { it: redeemInvite(identity: $of, code: $code) { grant {id} } }"
whoswhere = httpx.AsyncClient(headers={"Authorization": f"Bearer {os.environ['WHOSWHERE_TOKEN']}"})


async def ask(query, **variables):
    request = {"query": query, "variables": variables}
    return (await whoswhere.post(f"{os.environ['WHOSWHERE_URL']}/graphql", json=request)).json()["data"]["it"]


async def record(handler, update: Update, data):
    body = update.model_dump(mode="json", by_alias=True, exclude_unset=True)
    receipt = await ask(RECEIVE, it={"platform": "telegram", "body": body})
    if receipt["access"] and not receipt["isDuplicate"]:
        await handler(update, data | {"is_let_in": receipt["access"]["decision"] == "ALLOW"})


# The bot.
dispatcher = Dispatcher()
dispatcher.update.outer_middleware(record)


@dispatcher.message()
async def answer(message: Message, is_let_in: bool):
    command, _, code = (message.text or "").partition(" ")
    if command == "/start" and code:
        redeemed = await ask(REDEEM, of={"platform": "telegram", "senderId": str(message.from_user.id)}, code=code)
        await message.answer("Welcome." if redeemed["grant"] else "That code does not work.")
    else:
        await message.answer(f"You said: {message.text}" if is_let_in else "Send /start and your invite code.")


if __name__ == "__main__":
    api = TelegramAPIServer.from_base(os.environ.get("BOT_API_URL", "https://api.telegram.org"))
    dispatcher.run_polling(Bot(os.environ["BOT_TOKEN"], AiohttpSession(api=api)))
