/** The command line and the inspector. */
export const cliCodes = ['USAGE_INVALID', 'APP_LOAD_FAILED', 'TRACE_INVALID', 'COMMAND_FAILED'] as const;
