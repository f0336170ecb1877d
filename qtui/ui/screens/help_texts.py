"""What `?` shows. An entry is a term, two spaces or more, and its meaning."""

RUN = """\
qtui minimises how much one long closed curve, the loop, violates your equations. It compares the \
loop's statistics with those of chaos: a long simulation, or your own data. The loop is blue, and \
chaos is grey.

1 Residual  R, how badly the loop violates the equations, against the iteration. After a change \
it counts from there. A small R does not prove that the statistics are right.
2 Observables  How far each period mean is from that of chaos, in standard deviations of chaos. \
The grey band is the scatter among stretches of chaos as long as the loop. Once an exact orbit \
is found: its Floquet exponents and sensitivities.
3 State space  Points of the loop, over those of chaos. With many variables: variables across, \
time upwards. For a field: the loop beside chaos, on one colour scale.
4 PDF  How the loop's values are distributed. Press l to see the tails.
5 Spectrum  Power against frequency in cycles per unit time, by Welch's method.
6 Statistics  Moments of the loop, with those of chaos beneath. The distance is between the two \
distributions (Wasserstein-1), in standard deviations of chaos. A mean marked * is prescribed, \
so it agrees by construction.
7, 8 For fields  Profiles of the mean and the r.m.s.; power against wavenumber.

matches  No further off than 95% of the stretches of chaos of this length.
too short  It matches only because stretches of chaos this short differ so widely.
close  Distance below 0.1, and standard deviation within 10%.
differs  Anything else. Do not rely on this observable.
inherited  The loop began as a stretch of simulation, so its agreement is no test of the method.

space, n  Pause, continue or resume; one iteration.
w  Why the run has its verdict, and what to try.
c  Checkpoint now.
e  Edit parameters and settings. An ended run then continues.
f and , .  Play or pause the film of a field; step through it.
1 to 8, escape  Fill the screen with a pane, and go back. Arrows move a cursor that reads \
values; with shift they leap.
tab  The other panes, in a small terminal.
v, V, /  Next or previous variable; choose one by name.
p, l  Next projection; logarithmic or linear scale.
[ and ]  Step through earlier snapshots, and back to live.
r  Resolvent gains against frequency, and their ratio.
x  Export data or a figure.
ctrl+p  The command palette.
h, q  The home screen; leave. A live run can keep running without you.
ctrl+z  Suspend the dashboard, not the run; fg brings it back.
mouse  Click a pane to zoom, a row to choose it, a key to press it. The wheel scrolls."""

SWEEP = """\
A sweep optimises several loops, its members, at each value of a setting or a parameter. There \
is a curve for each recorded iteration.

1 Average  The ensemble's average of one moment of an observable, with that of chaos in grey.
2 Spread  The ensemble's standard deviation of that moment.
3 Residual  The ensemble's average of R.
4 Table  The same in numbers, with standard errors, and any members that failed.

v, V, /  Next or previous observable; choose one by name.
m  Next moment: mean, standard deviation, skewness, kurtosis.
1 to 4, escape  Fill the screen with a pane, and go back. Arrows move a cursor.
tab  The other panes, in a small terminal.
space  Pause, continue or resume. Members that have begun run on to their end.
x  Export the rows or a figure.
h, q  The home screen; leave. A live sweep can keep running without you."""

HOME = """\
Start a preset or a problem file of this folder, or return to a run. Whatever you start keeps \
running when you leave it.

up, down, tab  Choose a problem or a run. Shift with up or down scrolls the preview.
enter  Start the problem, or open the run. So does a double click.
e  Change a problem's parameters and settings before starting it; its file is left alone. On a \
run: start a new one like it.
space, c  Mark runs, and compare them. Escape clears the marks.
o  Search for the exact periodic orbits up to a period. Not for fields.
s  Find how averages change with the parameters, or the Lyapunov exponents. On a run, this uses \
its loop.
q  Quit.

matches  As near to chaos as its own stretches of that length are, and from a random start.
close  Distance below 0.1, and standard deviation within 10%.
differs  Some observable is neither. Open the run, and press w.
inherited  The loop began as a stretch of simulation, so its agreement is no test of the method."""

ORBITS = """\
The exact periodic orbits that a search has found, shortest first. There is no proof that the \
list is complete.

exponent  The largest Floquet exponent: the rate at which neighbours leave the orbit.
multiplier  The factor by which they do so in one period.

up, down  Choose an orbit. With shift, scroll its sensitivities.
enter  Open it as a run of its own.
space  Pause, continue or resume the search.
x  Export it.
h, q  The home screen; leave. A live search can keep running without you."""
