from gusto_triads import scheme


@scheme(order=2)
def ab2(model, y, dt, memory):
    now = model.tendency(y)
    before, memory["before"] = memory.get("before", now), now
    return y + dt * (1.5 * now - 0.5 * before)
