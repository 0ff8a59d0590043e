// The build writes gen/starter.h from app.ts, with a struct for each data type and for this node.
#include <stdio.h>

#include "starter.h"

static void limit(starter_Limiter *self, const stmInfo_t *info) {
  (void)info;
  const double value = self->inputs.in.data->value;
  const double most = self->parameters.most;
  self->outputs.out.data->value = value > most ? most : value < -most ? -most : value;
}

static void destroy(starter_Limiter *self) { printf("C: %s has kept within %g\n", self->name, self->parameters.most); }

int main(void) {
  static const starter_Limiter_Functions functions = {.LIMIT = limit, .destroy = destroy};
  const stmNodeType_t type = starter_Limiter_type(&functions);
  return stmRunNodes(&type, 1);
}
