"""The ways in which a seed's peers may be rude."""

BACKEND = (
    "answers late",
    "answers twice",
    "never answers",
    "says pending",
    "odd statuses",
    "omits ids",
    "invents ids",
    "other terms",
    "amends unasked",
    "gap-fills fills",
    "busts and corrects",
    "no status request",
    "dies unread",
    "calls it a duplicate",
    "fills strangers",
)
FEED = ("spikes", "echoes", "cancels prints", "prints late", "garbles", "quotes while shut", "loses resumes")
BROKER = ("bursts", "replaces eagerly")
OPERATOR = ("kills at the worst moment", "stops the process")
ALL = (*BACKEND, *FEED, *BROKER, *OPERATOR)


class Manners:
    """One seed in ten is polite. The rest draw a few bad habits, or many."""

    def __init__(self, world):
        self._world = world
        share = world.random.choice([0, *[0.15] * 4, *[0.35] * 4, 0.7])
        self.habits = {habit for habit in ALL if world.random.random() < share}

    def __contains__(self, habit):
        return habit in self.habits

    def now(self, habit, chance):
        """Whether to indulge a habit this time. Nobody does once the world has healed."""
        world = self._world
        indulged = habit in self.habits and not world.healed and world.random.random() < chance
        world.happened[habit] += indulged
        return indulged
