def etd2(model, y, dt, memory):
    now = model.to_modes(model.nonlinear(y))
    before, memory["before"] = memory.get("before", now), now
    change = model.phi(dt, 1) * now + model.phi(dt, 2) * (now - before)
    return model.from_modes(model.phi(dt, 0) * model.to_modes(y) + dt * change)
