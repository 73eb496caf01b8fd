"""Models of operations: facilities, power plants, production, machines and networks."""

import itertools

import cvxpy as cp
import numpy as np

from tests.support.model import Arrays, Block, binary, data, decimal, size, squares, total


def facility_location(random, units, is_congested=False):
    """Open sites, and ship to customers. A congested site also pays for its load squared."""
    q, p = units.quantity, units.price
    sites, customers = int(random.integers(3, 6)), size(random, 2, 5)
    demand = data(random, 1, 9, customers, q)
    # The last 0.01 keeps a set of sites from meeting the demand exactly.
    capacity = decimal(data(random, 2.5, 5, sites, q * customers) + 0.01 * q)
    opening, freight = data(random, 5, 40, sites, p * q), data(random, 1, 9, (sites, customers), p)
    congestion = data(random, 0.05, 0.5, sites, p / q, places=2)
    has_capacities, is_aggregated = random.random(2) < 0.5
    if units.is_flawed:
        demand, has_capacities = decimal(30 * demand), True
    link = units.big_m(decimal(demand.sum()) if is_aggregated else demand)

    arrays = Arrays(Block((sites, customers), q), binary(sites))
    ship, is_open = arrays.variables
    load = ship.sum(axis=2)
    is_exact = units.pick(True, False)
    arrays.require(ship.sum(axis=1), demand, demand if is_exact else np.inf)
    if is_aggregated:
        arrays.require(load - link * is_open, upper=0)
    else:
        arrays.require(ship - link * is_open[:, :, None], upper=0)
    if has_capacities:
        arrays.require(load, upper=capacity)

    def in_cvxpy():
        x, y = cp.Variable((sites, customers), nonneg=True), cp.Variable(sites, boolean=True)
        load, served = cp.sum(x, axis=1), cp.sum(x, axis=0)
        cost = opening @ y + cp.sum(cp.multiply(freight, x))
        if is_congested:
            cost += congestion @ cp.square(load)
        rules = [served == demand if is_exact else served >= demand]
        rules.append(load <= link * y if is_aggregated else x <= cp.outer(y, link))
        if has_capacities:
            rules.append(load <= capacity)
        return cp.Minimize(cost), rules, [x, y]

    Q = squares(congestion, load) if is_congested else None
    cost = is_open @ opening + total(freight * ship)
    return arrays.model(in_cvxpy, cost, units.status("infeasible"), Q=Q)


def congested_facilities(random, units):
    return facility_location(random, units, is_congested=True)


def unit_commitment(random, units):
    """Switch plants on and off, and share each period's load at quadratic costs."""
    q, p = units.quantity, units.price
    plants, periods = shape = ((3, 2), (3, 3), (4, 2), (5, 1), (6, 1))[random.integers(5)]
    # The hundredths keep a set of plants from meeting a load exactly.
    least = decimal(data(random, 0.5, 1.5, (plants, 1), q) + 0.01 * q)
    most = decimal(data(random, 4, 9, (plants, 1), q) + 0.01 * q)
    load = data(random, 1.2 * plants, 4 * plants, periods, q * (10 if units.is_flawed else 1))
    fuel, curvature = data(random, 1, 5, plants, p), data(random, 0.1, 0.9, plants, p / q)
    idling, starting = data(random, 1, 8, (2, plants), p * q)
    change = np.eye(periods) - np.eye(periods, k=1)
    link = units.big_m(most)

    arrays = Arrays(Block(shape, q, upper=most), binary(shape), Block(shape))
    output, is_on, starts = arrays.variables
    arrays.equate(output.sum(axis=1), load)
    arrays.require(output - link * is_on, upper=0)
    arrays.require(output - least * is_on, lower=0)
    arrays.require(starts - is_on @ change, lower=0)

    def in_cvxpy():
        x, on = cp.Variable(shape), cp.Variable(shape, boolean=True)
        starts = cp.pos(on @ change)
        cost = cp.sum(fuel @ x + curvature @ cp.square(x) + idling @ on + starting @ starts)
        rules = [cp.sum(x, axis=0) == load, x >= cp.multiply(least, on), x <= cp.multiply(link, on)]
        if units.loose_m:
            rules.append(x <= most)
        return cp.Minimize(cost), rules, [x, on, starts]

    cost = total(fuel @ output + idling @ is_on + starting @ starts)
    Q = squares(curvature[:, None], output)
    return arrays.model(in_cvxpy, cost, units.status("infeasible"), Q=Q)


def lot_sizing(random, units):
    """Make, buy or store for each period. The flaw values the last stock above its price."""
    q, p = units.quantity, units.price
    # With a loose M the search is nearly an enumeration, which must fit the limit on nodes.
    periods = int(random.integers(4, 11))
    demand, setup = data(random, 1, 9, periods, q), data(random, 5, 30, periods, p * q)
    making, buying = data(random, 1, 3, periods, p), data(random, 6, 12, periods, p)
    holding = data(random, 0.2, 1.5, periods, p)
    if units.is_flawed:
        holding[-1] = decimal(-15 * p)
    link = units.big_m(decimal(np.cumsum(demand[::-1])[::-1]))

    arrays = Arrays(Block(periods, q), Block(periods, q), Block(periods, q), binary(periods))
    make, buy, stock, is_set_up = arrays.variables
    arrays.equate(make + buy - stock + stock @ np.eye(periods, k=1), demand)
    arrays.require(make - link * is_set_up, upper=0)

    def in_cvxpy():
        make, buy, stock = (cp.Variable(periods, nonneg=True) for _ in range(3))
        y = cp.Variable(periods, boolean=True)
        if units.pick(True, False):
            balance = stock == cp.hstack([0, stock[:-1]]) + make + buy - demand
        else:
            stock = cp.cumsum(make + buy - demand)
            balance = stock >= 0
        cost = making @ make + buying @ buy + holding @ stock + setup @ y
        return cp.Minimize(cost), [balance, make <= cp.multiply(link, y)], [make, buy, stock, y]

    cost = make @ making + buy @ buying + stock @ holding + is_set_up @ setup
    return arrays.model(in_cvxpy, cost, units.status("unbounded"))


def scheduling(random, units):
    """Order jobs on one machine for the least weighted completion time, with big-M disjunctions."""
    q, jobs = units.quantity, int(random.integers(3, 6))
    times, release = data(random, 1, 9, jobs), data(random, 0, 5, jobs)
    weights = data(random, 1, 9, jobs, units.price)
    # Some order meets the deadlines, and the last 0.05 keeps any from meeting one exactly.
    order = random.permutation(jobs)
    deadline = (release.max() + np.cumsum(times[order]))[np.argsort(order)]
    deadline += data(random, 0, 8, jobs) + 0.05
    if units.is_flawed:
        release, deadline = 0 * release, np.full(jobs, times.sum() - 0.55)
    big = units.big_m(decimal(np.ceil(deadline.max()) * q))
    times, release, latest = (decimal(q * values) for values in (times, release, deadline - times))
    i, j = np.array(list(itertools.combinations(range(jobs), 2))).T

    arrays = Arrays(Block(jobs, q, release, latest), binary(len(i)))
    start, is_before = arrays.variables
    arrays.require(start[:, i] - start[:, j] + big * is_before, upper=big - times[i])
    arrays.require(start[:, j] - start[:, i] - big * is_before, upper=-times[j])

    def in_cvxpy():
        if units.pick(True, False):
            s, rules = cp.Variable(jobs, bounds=[release, latest]), []
        else:
            s = cp.Variable(jobs)
            rules = [s >= release, s <= latest]
        y = cp.Variable(len(i), boolean=True)
        rules += [s[i] + times[i] <= s[j] + big * (1 - y), s[j] + times[j] <= s[i] + big * y]
        return cp.Minimize(weights @ (s + times)), rules, [s, y]

    status = units.status("infeasible")
    return arrays.model(in_cvxpy, start @ weights, status, offset=weights @ times)


def network(random, units):
    """Flows at quadratic costs. A ring of dear linear arcs without capacities can carry any supply,
    and the flaw pays for going round it.
    """
    q, p = units.quantity, units.price
    nodes = size(random, 4, 9)
    inner = 2 * nodes
    tails = np.r_[random.integers(nodes, size=inner), np.arange(nodes)]
    heads = (tails + np.r_[random.integers(1, nodes, inner), np.ones(nodes, int)]) % nodes
    incidence = np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads]
    # Whole numbers keep the supplies' sum exactly zero wherever rounding could matter.
    supply = random.integers(-9, 10, nodes)
    supply = decimal(q * np.r_[supply[1:], -supply[1:].sum()])
    capacity, curvature = data(random, 1, 9, inner, q), data(random, 0.1, 2, inner, p / q)
    ring = data(random, 8, 15, nodes, -p if units.is_flawed else p)
    toll = np.r_[data(random, 0.5, 5, inner, p), ring]

    arrays = Arrays(Block(inner + nodes, q, upper=np.r_[capacity, np.full(nodes, np.inf)]))
    [flow] = arrays.variables
    arrays.equate(flow @ incidence.T, supply)

    def in_cvxpy():
        x = cp.Variable(inner + nodes)
        rules = [incidence @ x == supply, x >= 0, x[:inner] <= capacity]
        delay = curvature @ cp.square(x[:inner])
        if units.pick(True, True, False):
            return cp.Minimize(toll @ x + delay), rules, [x]
        epigraph = cp.Variable()
        return cp.Minimize(toll @ x + epigraph), [*rules, delay <= epigraph], [x]

    Q = squares(curvature, flow[:, :inner])
    return arrays.model(in_cvxpy, flow @ toll, units.status("unbounded"), Q=Q)
