from dataclasses import dataclass

from jpalb_opt import City, Mobility
from jpalb_opt.foundation.abilities import Ability, can


def test_a_subclass_keeps_an_ability_until_it_replaces_a_method():
    class Empty(City):
        def helper(self):
            pass

    @dataclass(frozen=True, kw_only=True)
    class Faster(Mobility):
        user_speed_mps: float = 3.0

    class Calling:
        def __call__(self, *arguments):
            pass

    class Mixed(Calling, Mobility):
        pass

    class Declared(Mixed):
        abilities = Ability.STATELESS

    found = [can(kind(), Ability.STACKS) for kind in (Empty, Faster, Mixed, Declared, Calling)]
    assert found == [True, True, False, False, False] and can(Declared(), Ability.STATELESS)
