"""Every tuned number of the pipeline, with its unit and its reason.

Before adding one, look for a quantity that could be measured instead.
"""

TINY = 1e-9  # of a share: the error of floating point

# How full a cell or a limit is, as a part of it.
BUSY = 0.75  # from here a queue can stand: one saturated UE gets only 76% of an OpenAirInterface cell
FULL = 0.93  # a cell with nothing left; rounded counts and broadcasts hide the rest
AT_LIMIT = 0.97  # a slice that has used its whole limit; a scheduler never fills one to the last PRB

NOISE = (
    0.05  # relative: nodes count volume and throughput at different layers, and a promise may miss by this
)
NOTICEABLE = 0.03  # share: a slice that lacks less than this of its fair share is not worth a control
SHARE_TOLERANCE = 0.02  # share: how exactly a promised share is kept, unless the node's own step is coarser
CONVINCING_REPORTS = 2  # in a row: a single report may only straddle a change

# Validation
SILENT_PERIODS = 3  # without a usable report, after which a cell falls back to its default shares
FIRST_REPORT_SECONDS = 5.0  # a cell's subscription has to be made first
NEW_SLICE_SECONDS = 60.0  # a busy platform may take this long over the subscription of an added slice
LARGEST_MEASUREMENT = 1e10  # bits a frame: a terabit a second
MOST_BITS_PER_TILE = 6000.0  # 1024QAM on four layers
OVERFULL = 1.3  # of a cell: PRB counts that add up to more are not those of the configured cell
EXCESS = 1.15  # of a limit: use above this is more than rounding, or rules that took effect late
EXCESS_REPORTS = 8  # in a row; after half of them the node is sent its rules once more
PROBATION_REPORTS = 4  # sound reports in a row, which end a doubt
# Reports. Falling back cures a harm that our own rules did, so it proves nothing, and the wait is long.
FIRST_PENALTY, LONGEST_PENALTY = 40, 160
BLANK_REPORTS = 4  # in a row that could not show a slice held back, after which none is held to its demand

# Load
PROBE = (
    2.0  # factor on a slice that uses all it can get, for each report in a row: two cover an eightfold jump
)
HEADROOM = 1.3  # factor on a slice's recent demand, where the cell has room for it
MEMORY = 0.85  # the part of a past peak or sum that is left after one report: half after four
SEVERAL_UES, MOSTLY_IDLE = 1.33, 0.5  # volume over throughput, where the latter is a mean over UEs
# Relative standard deviations of a slice's bits per tile, at a node that counts PRBs only by cell.
UNKNOWN_EFFICIENCY = 2.0  # before any report: 400 bits may really be 80 or 800
EFFICIENCY_DRIFT = 0.02  # from one report to the next
KNOWN_EFFICIENCY = 0.25  # at most, for a policy to be judged by it

# Shares and limits
START_SHARE = 0.01  # share: what an idle slice keeps, so that it can show that it has traffic
ALL_START_SHARES = 0.04  # share: at most, for all slices together, so that a guarantee stays within NOISE
MOST_SHORTFALL = (
    0.06  # share: placing takes no more from a slice than the SSB does, unless the cell is overbooked
)
SHORTFALL_MEMORY = 0.98  # the part of it that is left after a move: the next one may take as much again
WORTH_A_MOVE = 0.05  # share: the change of demand that a map follows while nobody is short
REFRESH_PERIODS, REFRESH_SECONDS = 20, 5.0  # at least, between two such changes
RATE_PRECISION = 0.02  # relative: a rate that binds is corrected once it is this far off
IDLE_RATE_SLACK = 2.0  # factor: the same for one that does not bind, since each change costs a control

# Protection: floods and victims
FLOOD_SECONDS = 1.0  # for which a queue must stand: one file of a UE at the cell's edge takes half of that
EBB_SECONDS = 0.5  # without a queue, after which the flood is over
ELASTIC = 0.25  # relative: a full queue's intake stays this near what is served, and random files do not
SURGE = 1.4  # offered over served: random files in a cell that is merely overloaded seldom reach this
USUAL_SECONDS = 2.0  # the memory of a running mean: several files of a slice with little traffic
SIZEABLE = 0.05  # share: a victim that uses less counts for less, in proportion
LEAST_WORTH = 0.1  # of a sizeable victim: less is no reason to restrain anybody
FLOODING_HOME = (
    0.8  # share: for a protected slice that itself floods, or it would starve all without a minimum
)

# Protection: coupling. SINRs are natural logarithms.
USUAL_COUPLING = 0.9  # before any evidence: cells that are listed as neighbours mostly limit each other
COUPLING_SPREAD = 0.3  # standard deviation: of a neighbourhood about that, and of a slice about its own
MOST_COUPLING = 1.5  # above 1 only with MIMO layers, which make bits per tile overstate a change of SINR
BACKGROUND = 0.05  # noise and distant cells, as a part of what all neighbours send at full load
SINR_NOISE = 0.25  # standard deviation of one report, until a slice has shown its own
COMPARED_SECONDS = 4.0  # the memory of what a report is compared with: a stock outer loop drifts more slowly
COMPARED_REPORTS = 8  # at least, where reports are rare
COUPLING_SECONDS = 120.0  # the memory of evidence, so that what did not pay is tried again after minutes
RECHECK_SECONDS, PAUSE_SECONDS = 60.0, 2.0  # a restraint on little evidence is lifted so often, for so long

# Protection: restraint. Gains and costs are natural logarithms of a rate's ratio.
DEEPEST_DB = 6  # the steps of the ladder: TS 38.104, 6.3.2 asks a radio for no more than this
FIRST_STEP = 2  # a smaller change is lost in the CQI's own steps, and could not be checked
STEPS_A_SECOND = 2.0  # of a flood: a leap causes block errors, which a stock outer loop remembers for long
FENCE_STEP = 0.08  # share: a step of a fence or a cap
STEP_HYSTERESIS = 0.1  # relative: the noise of an estimated cost, which should not move a step
USUAL_SLOPE, LEAST_SLOPE = 0.85, 0.6  # dB of SINR for a dB of power: UEs at the highest MCS lose nothing
UNEVEN = (
    0.5  # of its gain that a fence or a cap keeps: nearly all with a tuned outer loop, none with a stock one
)
LEAST_GAIN = 0.05  # no subscriber would notice less, and no report could confirm it
# Both are multiplied by the setting `protection`, whose default is a half.
PRICE = 6.0  # the cost that a unit of gain may have: each flooded cell has several victims
MOST_COST = 0.62  # whatever the gain

# Audit, in report periods. Rules answer a change within two, so anything shorter is the loop at work.
BROKEN_AFTER, MENDED_AFTER = 2.5, 1.5
