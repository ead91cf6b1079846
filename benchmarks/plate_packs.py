"""The time that a pack of many plates takes, the size of its model, and the error of lumping its channels."""

import time

import dpsctl

pack = dpsctl.example("district_heating")
pack.discretize(tol=1e-3, bandwidth=0.3)  # loads the libraries

print("plates  passes  streams  lumping error  steady [s]  states  model [s]")
for plates, passes in [(200, 1), (700, 1), (200, 2)]:
    share = plates / 200 / passes  # keeps the speed in a channel
    flows = {"hot.flow": share * pack.hot.flow, "cold.flow": share * pack.cold.flow}
    start = time.perf_counter()
    plant = pack.replace({"plates": plates, "hot.passes": passes, "cold.passes": passes, **flows})
    lumping = plant.steady().sheet["lumping"]
    solved = time.perf_counter()
    model = plant.discretize(tol=1e-3, bandwidth=0.3)
    print(
        f"{plates:6}  {passes:6}  {lumping['streams']:7}  {lumping['error']:13.1e}  {solved - start:10.2f}  "
        f"{model.nstates:6}  {time.perf_counter() - solved:9.2f}"
    )
