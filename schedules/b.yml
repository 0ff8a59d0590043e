# yaml-language-server: $schema=graph.schema.json
# The rover of a.yml while it is parked. It owns the same resources, so either schedule can roll over to the other.
Version: 3.0.0
ParkedRover:
  Identifier: 102
  Resources:
    CPU: [CPU0, CPU1]
    GPU: [GPU0]
  Hyperepochs:
    - main:
        Epochs:
          - park: { Period: 100ms }
  Clients:
    - camera:
        Resources:
          CUDA_STREAM: [{ STREAM0: GPU0 }]
        Epochs:
          - main.park:
              Runnables:
                - grab: { WCET: 2ms, Resources: [CPU0] }
    - planner:
        Epochs:
          - main.park:
              Runnables:
                - localize: { WCET: 2ms, Resources: [CPU1], Dependencies: [camera.grab] }
