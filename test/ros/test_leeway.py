from polytope_cbf.ros._leeway import Leeway


def timed(reads, steps=(0.001,)):
    leeway = Leeway(0.02)
    leeway.reads.extend(reads)
    leeway.steps.extend(steps)
    return leeway


def test_a_step_waits_a_little_for_a_cloud_that_is_quick_to_read():
    assert timed([0.002]).allows_read(-0.0025) and not timed([0.002]).allows_read(-0.0035)


def test_a_cloud_waits_for_the_step_if_reading_it_would_make_that_late():
    assert timed([0.008]).allows_read(0.0035) and not timed([0.008]).allows_read(0.0025)
    assert not timed([0.008], [0.002]).allows_read(0.0035)


def test_a_slow_computer_still_reads_for_most_of_each_period():
    assert timed([0.05], [0.05]).allows_read(0.009)


def test_one_slow_read_counts_for_a_while_and_not_for_ever():
    assert not timed([0.02] + [0.001] * 99).allows_read(0.007)
    assert timed([0.02] + [0.001] * 100).allows_read(0.0)
