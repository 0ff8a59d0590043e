#include "ipc/config.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "ipc/text_file.h"
#include "protocol/contract.h"

#define SEPARATORS                                                                                                     \
  L", "                                                                                                                \
  L"\t\v\f\xa0\x1680\x2000\x2001\x2002\x2003\x2004\x2005\x2006\x2007\x2008\x2009\x200a\x2028\x2029\x202f\x205f\x3000"  \
  L"\xfeff"
#define OPENING_QUOTES L"\"'\x201c\x2018"
#define CLOSING_QUOTES L"\"'\x201d\x2019"
#define FRAME_ALIGNMENT 64

typedef struct {
  const char *file;
  int line;
  /// What is left of the line.
  const wchar_t *rest;
  /// Each problem on a line of its own, as far as they fit.
  char problems[SHORT_MESSAGE_BYTES];
  ChannelConfig *channels;
  size_t count;
} Parser;

__attribute__((format(printf, 2, 3))) static void report(Parser *parser, const char *format, ...) {
  char problem[4 * WORD_BYTES];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(problem, sizeof problem, format, arguments);
  va_end(arguments);
  const size_t used = strlen(parser->problems);
  snprintf(parser->problems + used, sizeof parser->problems - used, "%s%s:%d: %s", used > 0 ? "\n" : "", parser->file,
           parser->line, problem);
}

/// Quotes around a word, or around the value after its `=`, are no part of it. False at the end of the line.
static bool nextWord(Parser *parser, ConfigWord *word) {
  const wchar_t *start = parser->rest + wcsspn(parser->rest, SEPARATORS);
  const size_t length = wcscspn(start, SEPARATORS);
  parser->rest = start + length;
  if (length == 0) return false;
  const wchar_t *equals = wcschr(OPENING_QUOTES, *start) ? NULL : wmemchr(start, L'=', length);
  const size_t keyLength = equals ? (size_t)(equals + 1 - start) : 0;
  const wchar_t *opening = length >= keyLength + 2 ? wcschr(OPENING_QUOTES, start[keyLength]) : NULL;
  const size_t quotes =
      opening && start[length - 1] == CLOSING_QUOTES[wcscspn(OPENING_QUOTES, (wchar_t[]){*opening, 0})];
  encode(start, keyLength, word->text, WORD_BYTES);
  const size_t used = strlen(word->text);
  encode(start + keyLength + quotes, length - keyLength - 2 * quotes, word->text + used, WORD_BYTES - used);
  if (!*word->text || (!quotes && (wcschr(OPENING_QUOTES, *start) || wcschr(CLOSING_QUOTES, start[length - 1]))))
    report(parser, "the quotes of %s hold no name (a name has no space, comma or # in it)",
           *word->text ? word->text : "\"\"");
  return true;
}

/// In decimal or after 0x. It is 0 for anything else, and beyond every limit where it is too large.
static int32_t numberIn(const ConfigWord *word) {
  const bool isHex = strncasecmp(word->text, "0x", 2) == 0;
  const char *digits = word->text + (isHex ? 2 : 0);
  if (digits[strspn(digits, isHex ? "0123456789abcdefABCDEF" : "0123456789")]) return 0;
  const unsigned long long number = strtoull(digits, NULL, isHex ? 16 : 10);
  return number > IPC_MOST_QUEUE_BYTES ? IPC_MOST_QUEUE_BYTES + FRAME_ALIGNMENT : (int32_t)number;
}

bool isBetweenThreads(const ChannelConfig *channel) { return strcasecmp(channel->kind.text, "INTER_THREAD") == 0; }

static bool isLocal(const ChannelConfig *channel) {
  return isBetweenThreads(channel) || strcasecmp(channel->kind.text, "INTER_PROCESS") == 0;
}

static void parseGeometry(Parser *parser, ChannelConfig *channel) {
  ConfigWord frames;
  ConfigWord size;
  if (!nextWord(parser, &frames) || !nextWord(parser, &size)) {
    report(parser, "%s needs two endpoints, the number of frames and the frame size", channel->kind.text);
    return;
  }
  channel->frames = numberIn(&frames);
  channel->frameSize = numberIn(&size);
  if (channel->frames < 1 || channel->frames > IPC_MOST_FRAMES)
    report(parser, "the number of frames must be from 1 to %d, not %s", IPC_MOST_FRAMES, frames.text);
  if (channel->frameSize < 1 || channel->frameSize % FRAME_ALIGNMENT != 0)
    report(parser, "the frame size must be a multiple of %d, not %s", FRAME_ALIGNMENT, size.text);
  if ((int64_t)channel->frames * channel->frameSize > IPC_MOST_QUEUE_BYTES)
    report(parser, "the frames of a queue come to more than the limit of 1 GiB");
}

static const char *valueOf(const ConfigWord *word, const char *key) {
  return strncasecmp(word->text, key, strlen(key)) == 0 && word->text[strlen(key)] ? word->text + strlen(key) : NULL;
}

static void parseOptions(Parser *parser, ChannelConfig *channel) {
  for (ConfigWord word; nextWord(parser, &word);) {
    const char *group = valueOf(&word, "group=");
    if (group && *channel->group.text) report(parser, "a channel has one group");
    else if (group) memcpy(channel->group.text, group, strlen(group) + 1);
    else if (!valueOf(&word, "tag="))
      report(parser, "after the frame size there can only be group=NAME and tag=NAME, not %s", word.text);
  }
}

static const ChannelConfig *channelOf(const Parser *parser, const char *name) {
  for (size_t i = 0; i < parser->count; i++)
    for (int side = 0; side < 2; side++)
      if (strcmp(parser->channels[i].endpoints[side].text, name) == 0) return &parser->channels[i];
  return NULL;
}

static void parseLine(Parser *parser, ChannelConfig *channel) {
  const bool isRemote = strcasecmp(channel->kind.text, "INTER_VM") == 0 ||
                        strncasecmp(channel->kind.text, "INTER_CHIP", strlen("INTER_CHIP")) == 0;
  if (!isRemote && !isLocal(channel)) {
    report(parser, "unknown kind of channel %s", channel->kind.text);
    return;
  }
  for (int side = 0; side < 2 && nextWord(parser, &channel->endpoints[side]); side++) {
    char *name = channel->endpoints[side].text;
    if (isRemote && *name >= '0' && *name <= '9') *name = '\0';
    const ChannelConfig *first =
        side == 1 && strcmp(name, channel->endpoints[0].text) == 0 ? channel : channelOf(parser, name);
    if (*name && first) report(parser, "endpoint %s is listed twice, first on line %d", name, first->line);
    if (strlen(name) > IPC_MOST_NAME_BYTES)
      report(parser, "the name %s is longer than %d characters", name, IPC_MOST_NAME_BYTES);
  }
  if (isRemote) return;
  parseGeometry(parser, channel);
  parseOptions(parser, channel);
}

static bool isCertainInCodePage(const wchar_t *line) {
  while (*line && (*line < 0x80 || *line == 0xa0 || *line == 0xb5)) line++;
  return !*line;
}

/// False if memory runs out.
static bool parse(Parser *parser, const Text *text) {
  for (wchar_t *line = text->characters; line;) {
    wchar_t *end = wcschr(line, L'\n');
    line[wcscspn(line, L"#\n")] = 0;
    parser->rest = line;
    ChannelConfig channel = {.line = ++parser->line};
    if (text->isCodePage && !isCertainInCodePage(line)) {
      report(parser, "has a character in an unknown encoding (save the file as UTF-8)");
    } else if (nextWord(parser, &channel.kind)) {
      parseLine(parser, &channel);
      ChannelConfig *longer = realloc(parser->channels, (parser->count + 1) * sizeof channel);
      if (!longer) return false;
      parser->channels = longer;
      parser->channels[parser->count++] = channel;
    }
    line = end && strlen(parser->problems) + 1 < sizeof parser->problems ? end + 1 : NULL;
  }
  return true;
}

static stmErrorCode_t choose(const Parser *parser, const char *name, ChannelConfig *channel) {
  if (*parser->problems) return fail(STM_ERROR_BAD_PARAMETER, "%s", parser->problems);
  const ChannelConfig *found = channelOf(parser, name);
  if (!found) return fail(STM_ERROR_NOT_FOUND, "%s: there is no endpoint %s", parser->file, name);
  *channel = *found;
  if (isLocal(found)) return STM_SUCCESS;
  return fail(STM_ERROR_NOT_SUPPORTED,
              "%s:%d: endpoint %s is %s, and only INTER_PROCESS and INTER_THREAD are supported", parser->file,
              found->line, name, found->kind.text);
}

stmErrorCode_t findChannel(const char *file, const char *name, ChannelConfig *channel) {
  const char *fromEnvironment = getenv("STM_IPC_CONFIG");
  Parser parser = {.file = file ? file : fromEnvironment && *fromEnvironment ? fromEnvironment : IPC_DEFAULT_FILE};
  Text text;
  TRY(readTextFile(parser.file, &text));
  const stmErrorCode_t code = parse(&parser, &text)
                                  ? choose(&parser, name, channel)
                                  : fail(STM_ERROR_INSUFFICIENT_MEMORY, "%s: out of memory", parser.file);
  free(text.characters);
  free(parser.channels);
  return code;
}
