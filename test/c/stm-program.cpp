// A client and manager in C++14 that uses every name of STM 5.20, and nothing of ours.
#include <stm.h>
#include <stm_manager.h>

#include <cstdio>
#include <string>

static_assert(STM_NUM_ERROR_CODES == 27 && STM_ERROR_SCHEDULE_ID_INVALID == 26, "the codes are those of 5.20");

namespace {
void grab(void *userdata) {
  stmRunnableInfo_t info{};
  if (stmGetRuntimeInfo(&info) == STM_SUCCESS)
    std::printf("%s %d %u\n", static_cast<const char *>(userdata), info.scheduleId, info.epochIterations);
  if (info.epochIterations == 1) stmExitScheduler();
}

int manage() {
  const stmErrorCode_t codes[] = {stmScheduleManagerInitWithDiscriminator("default", -1), stmStartSchedule(101),
                                  stmRollOverSchedule(102, 101), stmStopSchedule(102), stmScheduleManagerExit()};
  for (const stmErrorCode_t code : codes) std::puts(stmErrorCodeToString(code));
  return 0;
}
} // namespace

int main(int count, char **arguments) {
  if (std::string(arguments[count - 1]) == "manager") return manage();
  static char label[] = "grab";
  const stmRunnable_t runnable = grab;
  const stmCudaSubmitter_t submitter = [](void *, cudaStream_t stream) {
    std::puts(stream == reinterpret_cast<cudaStream_t>(label) ? "its stream" : "another");
  };
  const stmScheduleSwitchCallback_t callback = [](uint16_t, uint16_t, void *) {};
  stmRegisterCpuRunnable(runnable, "grab", label);
  stmClientInitWithDiscriminator("camera", -1);
  stmRegisterCudaSubmitter(submitter, "infer", nullptr);
  stmRegisterCudaResource("STREAM0", reinterpret_cast<cudaStream_t>(label));
  stmRegisterCallBack(callback, nullptr);
  const stmErrorCode_t code = stmEnterScheduler();
  std::puts(stmErrorCodeNames[code]);
  stmClientExit();
  return code;
}
