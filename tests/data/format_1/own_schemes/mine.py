def heun(model, y, dt, memory, share=0.5):
    slope = model.tendency(y)
    return y + dt * ((1 - share) * slope + share * model.tendency(y + dt * slope))
