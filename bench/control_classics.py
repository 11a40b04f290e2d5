"""Classical control problems, as CLASSICS[name] = (a function that gives the arguments, a reference value).

The first eight are timed beside CasADi. None comes with a start, but for the one in STARTS. The values are
the usual ones for these problems; those of `launch` and `flying_robot` are our own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

inf, pi = np.inf, np.pi
Arguments = dict[str, Any]
CLASSICS: dict[str, tuple[Callable[[], Arguments], float]] = {}


def classic(value: float) -> Callable[[Callable[[], Arguments]], Callable[[], Arguments]]:
    def enter(make: Callable[[], Arguments]) -> Callable[[], Arguments]:
        CLASSICS[make.__name__] = make, value
        return make

    return enter


def duration(x, T):
    return T


@classic(58.811)
def cart_pole() -> Arguments:
    """Swing the pole up in two seconds, with the least effort."""
    M, m, length, g = 1.0, 0.3, 0.5, 9.81

    def dynamics(x, u, t):
        _, speed, angle, spin = x
        sin, cos = np.sin(angle), np.cos(angle)
        acceleration = (u[0] + m * sin * (length * spin**2 + g * cos)) / (M + m * sin**2)
        return [speed, acceleration, spin, -(g * sin + acceleration * cos) / length]

    return dict(
        dynamics=dynamics,
        x0=[0, 0, 0, 0],
        horizon=2,
        running_cost=lambda x, u, t: u[0] ** 2,
        terminal=lambda x: [x[0] - 1, x[1], x[2] - pi, x[3]],
        x_bounds=([-2, -inf, -inf, -inf], [2, inf, inf, inf]),
        u_bounds=(-20, 20),
    )


STARTS = {"cart_pole": dict(states=[[0, 0, 0, 0], [1, 0.1, pi / 2, 1], [1, 0, pi, 0]], controls=[3, -1, 0])}


@classic((13 * 2**0.5 - 5) / 8)
def hypersensitive() -> Arguments:
    """All that counts happens in a few units of time at each end."""
    return dict(
        dynamics=lambda x, u, t: [u[0] - x[0]],
        x0=[1.5],
        horizon=1000,
        running_cost=lambda x, u, t: (x[0] ** 2 + u[0] ** 2) / 2,
        terminal=lambda x: [x[0] - 1],
    )


@classic(0.39535)
def moon_lander() -> Arguments:
    """Land softly, with the most mass left."""
    return dict(
        dynamics=lambda x, u, t: [x[1], u[0] / x[2] - 1, -u[0] / 2.349],
        x0=[1, -0.783, 1],
        horizon=(0.01, 100),
        terminal_cost=lambda x, T: x[2],
        terminal=lambda x: [x[0], x[1]],
        x_bounds=([-inf, -inf, 1e-3], inf),
        u_bounds=(0, 1.227),
        maximize=True,
    )


@classic(1247.98)
def hang_glider() -> Arguments:
    """The longest flight through a thermal."""

    def dynamics(x, u, t):
        distance, _, ahead, climb = x
        off_centre = (distance / 100 - 2.5) ** 2
        through_air = climb - 2.5 * (1 - off_centre) * np.exp(-off_centre)
        force = 1.13 * 14 / 200 * np.sqrt(ahead**2 + through_air**2)
        lift, drag = force * u[0], force * (0.034 + 0.069662 * u[0] ** 2)
        return [ahead, climb, -lift * through_air - drag * ahead, lift * ahead - drag * through_air - 9.81]

    return dict(
        dynamics=dynamics,
        x0=[0, 1000, 13.23, -1.288],
        horizon=(10, 200),
        terminal_cost=lambda x, T: x[0],
        terminal=lambda x: [x[1] - 900, x[2] - 13.23, x[3] + 1.288],
        x_bounds=([0, -inf, 0, -inf], inf),
        u_bounds=(0, 1.4),
        maximize=True,
    )


@classic(47.0231)
def sir_icu(people: float = 1.0) -> Arguments:
    """The mildest lockdown that keeps the infected below 2 %."""

    def dynamics(x, u, t):
        infections = (1 - u[0]) * x[0] * x[1] / (4 * people)
        return [-infections, infections - x[1] / 10]

    return dict(
        dynamics=dynamics,
        x0=[0.9999 * people, 1e-4 * people],
        horizon=365,
        running_cost=lambda x, u, t: u[0] ** 2,
        x_bounds=(0, [inf, 0.02 * people]),
        u_bounds=(0, 0.9),
    )


@classic(47.0231)
def sir_icu_people() -> Arguments:
    return sir_icu(6e7)


@classic(4517.3147)
def dice2016() -> Arguments:
    """Nordhaus's model of climate and growth, in 100 periods of five years: how much to abate and save."""
    k = np.arange(100)
    people = 11500 * (7403 / 11500) ** 0.866**k
    productivity = 5.115 / np.cumprod(np.r_[1, 1 - 0.076 * np.exp(-0.025 * k[:-1])])
    intensity = 35.85 / (105.5 * 0.97) * np.exp(np.cumsum(np.r_[0, -0.076 * 0.999 ** (5 * k[:-1])]))

    def gross(x, t):
        return productivity[t] * (people[t] / 1000) ** 0.7 * x[0] ** 0.3

    def net(x, u, t):
        return gross(x, t) * (1 - 0.00236 * x[4] ** 2 - 550 / 2600 * 0.975**t * intensity[t] * u[0] ** 2.6)

    def dynamics(x, u, t):
        capital, air, shallow, deep, warming, below = x
        emitted = intensity[t] * gross(x, t) * (1 - u[0]) + 2.6 * 0.885**t
        absorbed, sunk = 0.12 * air - 0.196 * shallow, 0.007 * (shallow - 360 / 1720 * deep)
        air = air + 5 / 3.666 * emitted - absorbed
        forcing = 3.6813 / np.log(2) * np.log(air / 588) + 0.5 + min(t + 1, 17) / 34
        return [
            0.9**5 * capital + 5 * u[1] * net(x, u, t),
            air,
            shallow + absorbed - sunk,
            deep + sunk,
            warming + 0.1005 * (forcing - 3.6813 / 3.1 * warming - 0.088 * (warming - below)),
            below + 0.025 * (warming - below),
        ]

    def welfare(x, u, t):
        consumed = 1000 * (1 - u[1]) * net(x, u, t) / people[t]
        return 0.1512276328408815 * people[t] * ((1 - consumed**-0.45) / 0.45 - 1) / 1.015 ** (5 * t)

    return dict(
        dynamics=dynamics,
        x0=[223, 851, 460, 1740, 0.85, 0.0068],
        horizon=100,
        controls=2,
        running_cost=welfare,
        terminal_cost=lambda x, T: -10993.704,
        path=lambda x, u, t: [
            u[0] - (1.2 if t > 28 else 1.0 if t else 0.03),
            0.2582781456953642 * (t >= 90) - u[1],
        ],
        x_bounds=([1, 10, 100, 1000, 0, -1], [inf, inf, inf, inf, 12, 20]),
        u_bounds=(0, [1.2, 0.9]),
        maximize=True,
        discrete=True,
    )


@classic(102.369)
def mountain_car() -> Arguments:
    """Too weak to drive up, it has to rock back and forth."""
    return dict(
        dynamics=lambda x, u, t: [x[1], (u[0] - 2.5 * np.cos(3 * x[0])) / 1000],
        x0=[-0.5, 0],
        horizon=(0.05, 10000),
        terminal_cost=duration,
        terminal=lambda x: [x[0] - 0.5],
        x_bounds=([-1.2, -0.07], [0.5, 0.07]),
        u_bounds=(-1, 1),
    )


TIMED = list(CLASSICS)


@classic(1.80160)
def brachistochrone() -> Arguments:
    return dict(
        dynamics=lambda x, u, t: [x[2] * np.sin(u[0]), -x[2] * np.cos(u[0]), 9.80665 * np.cos(u[0])],
        x0=[0, 10, 0],
        horizon=(0.01, 100),
        terminal_cost=duration,
        terminal=lambda x: [x[0] - 10, x[1] - 5],
        u_bounds=(0, pi),
    )


@classic(np.radians(34.1412))
def shuttle() -> Arguments:
    """Betts's re-entry with the widest cross range, in feet and seconds."""

    def dynamics(x, u, t):
        height, latitude, speed, slope, heading = x
        attack, r = u[0] * 180 / pi, 20902900 + height
        gravity = 0.14076539e17 / r**2
        push = 0.002378 * np.exp(-height / 23800) * speed**2 * 2690 / (2 * 203000 / 32.174)
        lift = push * (0.029244 * attack - 0.20704)
        drag = push * (0.07854 - 0.61592e-2 * attack + 0.621408e-3 * attack**2)
        turn = speed / r * np.cos(slope)
        return [
            speed * np.sin(slope),
            turn * np.cos(heading),
            -drag - gravity * np.sin(slope),
            (lift * np.cos(u[1]) - gravity * np.cos(slope)) / speed + turn,
            lift * np.sin(u[1]) / (speed * np.cos(slope)) + turn * np.sin(heading) * np.tan(latitude),
        ]

    steep = np.radians(89)
    return dict(
        dynamics=dynamics,
        x0=[260000, 0, 25600, np.radians(-1), pi / 2],
        horizon=(100, 4000),
        controls=2,
        terminal_cost=lambda x, T: x[1],
        terminal=lambda x: [x[0] - 80000, x[2] - 2500, x[3] + np.radians(5)],
        x_bounds=([0, -steep, 1, -steep, -inf], [inf, steep, inf, steep, inf]),
        u_bounds=([-pi / 2, -steep], [pi / 2, np.radians(1)]),
        maximize=True,
    )


@classic(1.52528)
def orbit_raising() -> Arguments:
    """Bryson and Ho's largest circular orbit, with the thrust's direction as a unit vector."""

    def dynamics(x, u, t):
        r, outward, along = x
        thrust = 0.1405 / (1 - 0.0749 * t)
        return [outward, along**2 / r - 1 / r**2 + thrust * u[0], thrust * u[1] - outward * along / r]

    return dict(
        dynamics=dynamics,
        x0=[1, 0, 1],
        horizon=3.32,
        controls=2,
        terminal_cost=lambda x, T: x[0],
        terminal=lambda x: [x[1], x[2] - 1 / np.sqrt(x[0])],
        path_eq=lambda x, u, t: u @ u - 1,
        maximize=True,
    )


@classic(9.1409)
def robot_arm() -> Arguments:
    """The quickest move, from COPS."""

    def dynamics(x, u, t):
        inertia = ((5 - x[0]) ** 3 + x[0] ** 3) / 3
        return [x[3], x[4], x[5], u[0] / 5, u[1] / (inertia * np.sin(x[2]) ** 2), u[2] / inertia]

    return dict(
        dynamics=dynamics,
        x0=[4.5, 0, pi / 4, 0, 0, 0],
        horizon=(0, inf),
        controls=3,
        terminal_cost=duration,
        terminal=lambda x: x - [4.5, 2 * pi / 3, pi / 4, 0, 0, 0],
        x_bounds=([0, -pi, 0, -inf, -inf, -inf], [5, pi, pi, inf, inf, inf]),
        u_bounds=(-1, 1),
    )


@classic(7571.67)
def tumour() -> Arguments:
    """Ledzewicz and Schättler's therapy with a limited dose, which has a singular arc."""
    largest = ((5.85 - 0.02) / 0.00873) ** 1.5

    def dynamics(x, u, t):
        volume, vessels, _ = x
        growth = 5.85 - 0.02 - 0.00873 * volume ** (2 / 3) - 0.15 * u[0]
        return [-0.084 * volume * np.log(volume / vessels), vessels * growth, u[0]]

    return dict(
        dynamics=dynamics,
        x0=[largest / 2, largest / 4, 0],
        horizon=(0.1, 5),
        terminal_cost=lambda x, T: x[0],
        terminal_ineq=lambda x: x[2] - 15,
        x_bounds=([0.1, 0.1, 0], [largest, largest, inf]),
        u_bounds=(0, 75),
    )


@classic(7.6886)
def flying_robot() -> Arguments:
    """Sakawa's robot with two thrusters, for the least fuel."""

    def dynamics(x, u, t):
        both = u[0] + u[1]
        return [x[3], x[4], x[5], both * np.cos(x[2]), both * np.sin(x[2]), (u[0] - u[1]) / 5]

    return dict(
        dynamics=dynamics,
        x0=[-10, -10, pi / 2, 0, 0, 0],
        horizon=12,
        controls=2,
        running_cost=lambda x, u, t: np.abs(u).sum(),
        terminal=lambda x: x,
        u_bounds=(-1, 1),
    )


@classic(1.34408)
def fishing() -> Arguments:
    """Bring predator and prey to their steady state."""
    return dict(
        dynamics=lambda x, u, t: [x[0] * (1 - x[1] - 0.4 * u[0]), x[1] * (x[0] - 1 - 0.2 * u[0])],
        x0=[0.5, 0.7],
        horizon=12,
        running_cost=lambda x, u, t: (x[0] - 1) ** 2 + (x[1] - 1) ** 2,
        u_bounds=(0, 1),
    )


@classic(0.063587)
def soaring() -> Arguments:
    """Zhao's closed loop of a glider, in the weakest wind shear, which is the last state."""
    mass, g = 5.6, 32.2

    def pressure(x):
        return 0.002378 * 45.09703 * x[3] ** 2 / (2 * mass)

    def dynamics(x, u, t):
        height, speed, slope, heading, shear = x[2:]
        climb, level = speed * np.sin(slope), speed * np.cos(slope)
        gust, lift = shear * climb, pressure(x) * u[0]
        drag = pressure(x) * (0.00873 + 0.045 * u[0] ** 2)
        return [
            level * np.sin(heading) + shear * height,
            level * np.cos(heading),
            climb,
            -drag - g * np.sin(slope) - gust * np.sin(heading) * np.cos(slope),
            (lift * np.cos(u[1]) - g * np.cos(slope) + gust * np.sin(heading) * np.sin(slope)) / speed,
            (lift * np.sin(u[1]) - gust * np.cos(heading)) / level,
            0,
        ]

    steep = np.radians(75)
    return dict(
        dynamics=dynamics,
        x0=[0, 0, 0, None, None, None, None],
        horizon=(1, 30),
        controls=2,
        terminal_cost=lambda x, T: x[6],
        path=lambda x, u, t: pressure(x) * u[0] / g - 5,
        boundary=lambda first, last: (last - first)[:6] - [0, 0, 0, 0, 0, -2 * pi],
        x_bounds=(
            [-1000, -1000, 0, 10, -steep, -3 * pi, 0.005],
            [1000, 1000, 1000, 350, steep, pi / 2, 0.15],
        ),
        u_bounds=([-0.5, -steep], [1.5, steep]),
    )


@classic(3.78086)
def f8_aircraft() -> Arguments:
    """Out of a stall in the least time. It has many local optima."""

    def dynamics(x, u, t):
        (a, pitch, rate), w = x, u[0]
        free = (
            rate - 0.877 * a - 0.088 * a * rate + 0.47 * a**2 - 0.019 * pitch**2 - a**2 * rate + 3.846 * a**3
        )
        turn = -4.208 * a - 0.396 * rate - 0.47 * a**2 - 3.564 * a**3
        return [
            free - 0.215 * w + 0.28 * a**2 * w + 0.47 * a * w**2 + 0.63 * w**3,
            rate,
            turn - 20.967 * w + 6.265 * a**2 * w + 46 * a * w**2 + 61.4 * w**3,
        ]

    return dict(
        dynamics=dynamics,
        x0=[0.4655, 0, 0],
        horizon=(0.1, 20),
        terminal_cost=duration,
        terminal=lambda x: x,
        u_bounds=(-0.05236, 0.05236),
    )


@classic(143.58)
def launch() -> Arguments:
    """A single stage to orbit over a flat earth, in metres and kilograms."""

    def dynamics(x, u, t):
        _, height, ahead, up, mass = x
        drag = 0.5 * 1.225 * np.exp(-height / 8440) * 0.5 * 7.069
        push = 2.1e6 * np.cos(u[0]) - drag * ahead**2, 2.1e6 * np.sin(u[0]) - drag * up**2
        return [ahead, up, push[0] / mass, push[1] / mass - 9.80665, -2.1e6 / (9.80665 * 265.2)]

    return dict(
        dynamics=dynamics,
        x0=[0, 0, 0, 0, 117000],
        horizon=(10, 500),
        terminal_cost=duration,
        terminal=lambda x: [x[1] - 1.85e5, x[2] - 7796.6961, x[3]],
        x_bounds=([-inf, 0, -inf, -inf, 1], inf),
        u_bounds=(-1.57, 1.57),
    )


@classic(18550.87)
def goddard() -> Arguments:
    """The highest flight of a rocket, in feet and slugs."""

    def dynamics(x, u, t):
        height, speed, mass = x
        drag = 5.49153485e-5 * speed**2 * np.exp(-height / 23800)
        return [speed, (u[0] - drag) / mass - 32.174, -u[0] / 1580.9425]

    return dict(
        dynamics=dynamics,
        x0=[0, 0, 3],
        horizon=(1, 500),
        terminal_cost=lambda x, T: x[0],
        terminal=lambda x: x[2] - 1,
        u_bounds=(0, 193.044),
        maximize=True,
    )
