"""The A1 mediator's northbound REST API, as an operator uses it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from xapp.errors import quote
from xapp.ric.jsontext import expect, member
from xapp.ric.rest import Answer, RestClient, RicError

_TYPES = ("A1-P", "v2", "policytypes")


class PolicyStatus(NamedTuple):
    enforced: bool
    reason: str  # the mediator knows only OTHER_REASON; the xApp's status has the real one


class HeldType(NamedTuple):
    name: str
    description: str
    schema: dict[str, Any]


class Mediator(RestClient):
    component = "the A1 mediator"

    async def types(self) -> list[int]:
        answer = await self._ask("GET", *_TYPES, accept=[200])
        with self._reading():
            return sorted(expect(item, int, "a policy type") for item in answer.items("the list of types"))

    async def policy_type(self, type_id: int) -> HeldType | None:
        answer = await self._ask("GET", *_TYPES, type_id, accept=(200, 404, 503))
        if answer.status != 200:
            if type_id in await self.types():
                raise RicError(f"{self._title} lists type {type_id} but does not show it", answer.status)
            return None
        with self._reading():
            held = answer.json()
            texts = member(held, "name", str, ""), member(held, "description", str, "")
            return HeldType(*texts, member(held, "create_schema", dict))

    async def put_type(self, type_id: int, name: str, description: str, schema: Mapping[str, Any]) -> bool:
        """False if the type is already there with this schema. The mediator never replaces a type."""
        body = {"name": name, "description": description, "policy_type_id": type_id, "create_schema": schema}
        answer = await self._ask("PUT", *_TYPES, type_id, body=body, accept=(201, 400))
        if answer.status == 201:
            return True
        held = await self._ask("GET", *_TYPES, type_id, accept=(200, 404))
        if held.status == 404:
            raise RicError(f"{self._title} refused policy type {type_id}{answer.excerpt()}", 400)
        with self._reading():
            if member(held.json(), "create_schema", dict) != schema:
                raise RicError(
                    f"{self._title} holds another schema as type {type_id}; delete that first", 400
                )
        return False

    async def delete_type(self, type_id: int) -> None:
        if (await self._ask("DELETE", *_TYPES, type_id, accept=(204, 400))).status == 400:
            raise RicError(
                f"{self._title} keeps type {type_id} while it has policies; delete them first", 400
            )

    async def policies(self, type_id: int) -> list[str]:
        answer = await self._ask("GET", *_TYPES, type_id, "policies", accept=(200, 404))
        with self._reading():
            items = answer.items("the list of policies") if answer.status == 200 else []
            return sorted(expect(item, str, "a policy id") for item in items)

    async def put_policy(self, type_id: int, policy_id: str, policy: Mapping[str, Any]) -> None:
        """Creates or replaces. Whether the xApp accepts it shows later, in `status`."""
        path = (*_TYPES, type_id, "policies", policy_id)
        answer = await self._ask("PUT", *path, body=policy, accept=(202, 400, 404, 503))
        if answer.status == 202:
            return
        if type_id not in await self.types():  # the mediator's own answer does not tell this apart
            cause = f"policy type {type_id} is not registered"
        else:
            cause = "it fails its type's schema" if answer.status == 400 else f"status {answer.status}"
        raise RicError(f"{self._title} refused {quote(policy_id)}: {cause}{answer.excerpt()}", answer.status)

    async def policy(self, type_id: int, policy_id: str) -> dict[str, Any] | None:
        answer = await self._about_policy("GET", type_id, policy_id)
        with self._reading():
            return expect(answer.json(), dict, "the policy") if answer else None

    async def delete_policy(self, type_id: int, policy_id: str) -> bool:
        """False if there was none."""
        return await self._about_policy("DELETE", type_id, policy_id, success=202) is not None

    async def status(self, type_id: int, policy_id: str) -> PolicyStatus | None:
        answer = await self._about_policy("GET", type_id, policy_id, "status")
        if answer is None:
            return None
        with self._reading():
            status = answer.json()
            enforced = member(status, "enforceStatus", str) == "ENFORCED"
            return PolicyStatus(enforced, member(status, "enforceReason", str, ""))

    async def _about_policy(
        self, method: str, type_id: int, policy_id: str, *more: str, success: int = 200
    ) -> Answer | None:
        """None if there is no such policy.

        The mediator says 503 both for that and when its store fails. Only its list tells the two apart.
        """
        path: tuple[str | int, ...] = (*_TYPES, type_id, "policies", policy_id, *more)
        try:
            answer = await self._ask(method, *path, accept=(success, 404))
        except RicError as error:
            if error.status != 503 or policy_id in await self.policies(type_id):
                raise
            return None
        return answer if answer.status == success else None
