# A sensor in C, a filter in Python and a display in TypeScript, one after another in every frame.
Version: 3.0.0
Mixed:
  Identifier: 1
  Resources:
    CPU: [CPU0, CPU1]
  Hyperepochs:
    - main:
        Epochs:
          - cycle: { Period: 10ms }
  Clients:
    - sensor:
        Epochs:
          - main.cycle:
              Runnables:
                - sample: { WCET: 200us, Resources: [CPU] }
    - filter:
        Epochs:
          - main.cycle:
              Runnables:
                - reduce: { WCET: 2ms, Resources: [CPU], Dependencies: [sensor.sample] }
    - display:
        Epochs:
          - main.cycle:
              Runnables:
                - show: { WCET: 1ms, Resources: [CPU], Dependencies: [filter.reduce] }
