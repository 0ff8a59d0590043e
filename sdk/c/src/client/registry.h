// What the program has registered.
#pragma once

#include "client/run.h"
#include "protocol/control.h"

/// Every later registration fails in this way. Safe in a signal handler.
void closeRegistry(stmErrorCode_t code);
/// Fails as stmRegisterStallCallback does.
stmErrorCode_t registerStall(Stall stall);
/// Ties the steps and streams of the plan to what is registered. One that is not is left to do nothing.
void bindPlan(Run *run);
/// The lists of names by which the master finds what is missing, each followed by a comma.
void appendRegistered(Line *line);
